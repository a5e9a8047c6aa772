/* How every command writes a model, so that neither the new one nor a better old one is lost. */
#ifndef CURVET_OPERATIONS_MODEL_OUTPUT_H
#define CURVET_OPERATIONS_MODEL_OUTPUT_H

#include "operations/invocation.h"

/* Writes a model's text; to standard output if `path` is NULL or "-". Before a model that is not
 * converged replaces one that is, the latter is copied to PATH.previous. If either write fails,
 * `path` is unchanged, and the error tells where the new model was put instead. An invocation that
 * keeps its model gets a copy. */
bool write_model_text(struct invocation *call, const char *path, const char *text,
                      struct error *error);

#endif
