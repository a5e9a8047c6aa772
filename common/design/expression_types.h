/* Finds an expression's columns in a catalogue, and checks the types of its operands. Where R would
 * silently turn a number into text to compare the two, this is an error. Failures are as in
 * expression.h. */
#ifndef CURVET_DESIGN_EXPRESSION_TYPES_H
#define CURVET_DESIGN_EXPRESSION_TYPES_H

#include "common/design/question.h"
#include "common/table/names.h"

/* A catalogue with an index of its names. It borrows the catalogue; release `names` in any case. */
struct scope {
    struct catalogue catalogue;
    struct names names;
};

/* Fails if a name is repeated. */
bool scope_index(struct scope *scope, struct catalogue catalogue, struct error *error);

/* Sets `type` and `column` throughout a resolved tree. */
bool expression_check(struct expression *node, const struct scope *scope, struct error *error);

/* Fails unless a checked tree gives numbers; a logical value counts as 0 or 1. */
bool expression_require_number(const struct expression *node, struct error *error);

/* Adds the names of the tree's columns, with .site, borrowing them. */
void expression_add_columns(const struct expression *node, struct names *names);

/* The node within any parentheses and I(). */
const struct expression *expression_unwrap(const struct expression *node);

/* Whether the node is a call of factor, relevel or cut. */
bool expression_makes_factor(const struct expression *node);

/* The node whose values are the levels: that within any factor() and relevel() as well. */
const struct expression *expression_level_source(const struct expression *node);

/* Whether a checked variable gets a coefficient for each level. */
static inline bool expression_has_levels(const struct expression *node)
{
    return node->type == VALUE_TEXT || node->type == VALUE_LOGICAL || expression_makes_factor(node);
}

/* "numbers", "text" and so on. */
const char *value_type_name(enum value_type type);

#endif
