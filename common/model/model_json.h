/* Parses a model's text with Jansson, in bounded memory, and safely when an allocation fails. */
#ifndef CURVET_MODEL_MODEL_JSON_H
#define CURVET_MODEL_MODEL_JSON_H

#include "common/model/model_lists.h"

#include <jansson.h>

struct model_json {
    /* Every number is a real. Read a list of numbers with model_json_list: in the tree it is
     * [its index in `lists`]. The root has one member more than the text, under an unused key. */
    json_t *root;
    struct model_lists lists;
};

/* The text needs no terminator, and must outlive the result. Fails with ERROR_MEMORY, or with an
 * ERROR_INPUT that gives the line of any bad syntax. Release in either case. */
bool model_json_parse(const char *text, size_t size, struct model_json *json, struct error *error);
void model_json_release(struct model_json *json);

/* NULL unless `value` is a list, perhaps empty, of only numbers and nulls. */
const struct model_list *model_json_list(const struct model_json *json, const json_t *value);

#endif
