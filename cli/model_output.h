/* How every command writes a model, so that neither the new one nor a better old one is lost. */
#ifndef CURVET_CLI_MODEL_OUTPUT_H
#define CURVET_CLI_MODEL_OUTPUT_H

#include "common/base/log.h"

/* Writes a model's text; to standard output if `path` is NULL or "-". Before a model that is not
 * converged replaces one that is, the latter is copied to PATH.previous. If either write fails,
 * `path` is unchanged, and the error tells where the new model was put instead. */
bool write_model_text(const char *path, const char *text, const struct log *log,
                      struct error *error);

#endif
