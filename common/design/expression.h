/* The syntax of formulas and filters, which is a subset of R's. A tree lies in the caller's pool,
 * and borrows the text that it was read from. A mistake is an ERROR_INPUT that points at its place;
 * the only other failure is ERROR_MEMORY.
 *
 *     expression_parse.c      text -> tree
 *     expression_calls.c      finds each function, and matches its arguments
 *     expression_print.c      tree -> text, as R's deparse
 *     expression_message.c    messages that point at a node, and suggestions */
#ifndef CURVET_DESIGN_EXPRESSION_H
#define CURVET_DESIGN_EXPRESSION_H

#include "common/base/pool.h"
#include "common/base/text.h"

#include <stdint.h>

#define EXPRESSION_SITE ".site"

enum {
    EXPRESSION_MOST_BYTES = 16383, /* of a formula or a filter */
    /* Bounds the parser's recursion, and with it that of every walk over a tree. */
    EXPRESSION_MOST_DEPTH = 64,
};

enum expression_kind {
    EXPRESSION_NUMBER,
    EXPRESSION_TEXT,
    EXPRESSION_LOGICAL,
    EXPRESSION_COLUMN, /* also .site */
    EXPRESSION_DOT,
    EXPRESSION_GROUP, /* parentheses */
    EXPRESSION_UNARY,
    EXPRESSION_CHAIN, /* operands of one precedence, combined from the left: a - b + c */
    EXPRESSION_CALL,
};

enum operation {
    OPERATION_NONE,
    OPERATION_TILDE,
    OPERATION_OR,
    OPERATION_AND,
    OPERATION_NOT,
    OPERATION_EQUAL,
    OPERATION_UNEQUAL,
    OPERATION_LESS,
    OPERATION_AT_MOST,
    OPERATION_GREATER,
    OPERATION_AT_LEAST,
    OPERATION_ADD,
    OPERATION_SUBTRACT,
    OPERATION_MULTIPLY,
    OPERATION_DIVIDE,
    OPERATION_IN,
    OPERATION_REMAINDER,
    OPERATION_QUOTIENT,
    OPERATION_COLON,
    OPERATION_POWER,
};

enum function {
    FUNCTION_NONE,
    FUNCTION_I,
    FUNCTION_LOG,
    FUNCTION_LOG1P,
    FUNCTION_LOG2,
    FUNCTION_LOG10,
    FUNCTION_EXP,
    FUNCTION_SQRT,
    FUNCTION_ABS,
    FUNCTION_PMIN,
    FUNCTION_PMAX,
    FUNCTION_IS_NA,
    FUNCTION_FACTOR,
    FUNCTION_RELEVEL,
    FUNCTION_CUT,
    FUNCTION_RCS,
    FUNCTION_OFFSET,
    FUNCTION_STRATA,
    FUNCTION_CBIND,
    FUNCTION_SURV,
    FUNCTION_C,
};

enum value_type {
    VALUE_UNKNOWN, /* a column whose values are all missing, which suits any use */
    VALUE_NUMBER,
    VALUE_LOGICAL,
    VALUE_TEXT,
};

/* A text to be parsed. `what` begins its messages: "--formula". */
struct source {
    const char *what, *text;
};

/* A list that is written out in the text. */
struct constants {
    size_t count;
    double *numbers; /* NULL if they are texts */
    char **texts;
};

struct expression {
    enum expression_kind kind;
    const struct source *source;
    size_t start, end; /* its bytes in the source */

    double number;        /* of a number; 0 or 1 for a logical constant */
    char *text;           /* a text, or the name of a column or function */
    enum operation unary; /* of EXPRESSION_UNARY */

    struct expression *first, *next; /* its operands or arguments, as written; its next sibling */
    enum operation joined_by;        /* in a chain: the operator before it */
    char *argument_name;             /* in a call: from `name = value`, or NULL */

    /* Set by expression_resolve. */
    enum function function;
    struct expression *operand, *second; /* a call's x; and log's base, Surv's event, cbind's no */
    struct constants list; /* sorted: cut's breaks, rcs's knots, or the set on the right of %in% */
    char **labels;         /* of cut's intervals */
    char *reference;       /* relevel's level */
    bool closed_right, include_lowest; /* cut's options */

    /* Set by expression_check, in expression_types.h. */
    enum value_type type; /* for factor, relevel and cut: VALUE_TEXT, or that of factor's x */
    size_t column;        /* the index in the catalogue, or SIZE_MAX for .site */
};

/* Reads a whole text. Only the root may be a chain joined by `~`. */
bool expression_parse(struct source source, struct pool *pool, struct expression **root,
                      struct error *error);

/* Resolves a tree whose operators are arithmetic, not those of terms. The functions offset, strata,
 * rcs, cbind and Surv are accepted at the root only, and only if it is a formula's `variable`. */
bool expression_resolve(struct expression *root, bool variable, struct pool *pool,
                        struct error *error);

/* The text that R gives a tree in a coefficient's name. It reads back as the same tree. NULL if
 * memory runs out. */
char *expression_print(const struct expression *root, struct pool *pool);

/* A column's name as a formula must write it, in backticks if need be. NULL if memory runs out. */
char *expression_print_name(const char *name, struct pool *pool);

/* A finite number as R writes a level: 15 digits at most, and 1e+05 for 100000. */
struct number_text expression_level_text(double value);

/* An operator as it is written. */
const char *expression_operator_text(enum operation operation);

/* The bytes that begin a name without backticks, and those that go on with it. */
bool expression_begins_name(const char *text);
bool expression_continues_name(char c);

/* Sets an ERROR_INPUT that ends with the node's place: "..., at character 8: y ~ >>agee<< + sex".
 */
void expression_format_error(const struct expression *node, struct error *error, const char *format,
                             ...) PRINTF_LIKE(3, 4);
#define expression_error(node, error, ...)                                                         \
    (expression_format_error(node, error, __VA_ARGS__), error_failure())

/* The search for the name that a mistyped one was meant to be. Set `typed`, and zero the rest. */
struct suggestion {
    const char *typed;
    const char *nearest; /* NULL if nothing offered was near */
    size_t distance;
};
void suggestion_offer(struct suggestion *suggestion, const char *name);

/* `; did you mean "age"?`, or nothing. */
struct suggestion_text {
    char text[128];
};
struct suggestion_text suggestion_text(const struct suggestion *suggestion);

#endif
