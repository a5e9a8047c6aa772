#include "common/base/c_locale.h"
#include "common/design/expression.h"
#include "common/table/number.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    R_DIGITS = 15,     /* that R prints of a number */
    EXACT_DIGITS = 17, /* that always read back as the same double */
};

/* With no `text`, it only counts the bytes. */
struct printer {
    char *text;
    size_t used;
};

/* As R: the fewest digits that give the rounded value, in fixed notation unless that is longer. */
static struct number_text format_number(double value, int digits)
{
    struct number_text out = {"0"};
    if (value == 0)
        return out;
    const locale_t previous = c_locale_enter();
    snprintf(out.text, sizeof out.text, "%.*e", digits - 1, value);
    const char *mark = strchr(out.text, 'e');
    const int exponent = (int)strtol(mark + 1, NULL, 10);
    for (const char *last = mark - 1; *last == '0'; last--)
        digits--;
    const int scientific = snprintf(out.text, sizeof out.text, "%.*e", digits - 1, value);
    const int decimals = digits - 1 > exponent ? digits - 1 - exponent : 0;
    if (snprintf(NULL, 0, "%.*f", decimals, value) <= scientific)
        snprintf(out.text, sizeof out.text, "%.*f", decimals, value);
    c_locale_leave(previous);
    return out;
}

struct number_text expression_level_text(double value)
{
    return format_number(value, R_DIGITS);
}

static void put_byte(struct printer *printer, char c)
{
    if (printer->text != NULL)
        printer->text[printer->used] = c;
    printer->used++;
}

static void put(struct printer *printer, const char *text)
{
    while (*text != '\0')
        put_byte(printer, *text++);
}

/* Unlike R, keeps more digits where 15 would change the number, since names are parsed again. */
static void put_number(struct printer *printer, double value)
{
    if (isinf(value)) {
        put(printer, "Inf");
        return;
    }
    const struct number_text brief = format_number(value, R_DIGITS);
    const bool exact = number_strtod(brief.text, NULL) == value;
    put(printer, exact ? brief.text : format_number(value, EXACT_DIGITS).text);
}

static void put_quoted(struct printer *printer, const char *text, char quote)
{
    put_byte(printer, quote);
    for (; *text != '\0'; text++) {
        if (*text == '\n' || *text == '\t' || *text == '\r') {
            put(printer, *text == '\n' ? "\\n" : *text == '\t' ? "\\t" : "\\r");
            continue;
        }
        if (*text == quote || *text == '\\')
            put_byte(printer, '\\');
        put_byte(printer, *text);
    }
    put_byte(printer, quote);
}

static bool needs_backticks(const char *name)
{
    static const char *const RESERVED[] = {".",   "TRUE", "FALSE",    "NA",    "Inf",    "NaN",
                                           "if",  "else", "NULL",     "while", "repeat", "in",
                                           "for", "next", "function", "break"};
    bool plain =
        expression_begins_name(name) && strstr(name, "“") == NULL && strstr(name, "‘") == NULL;
    for (const char *c = name; plain && *c != '\0'; c++)
        plain = expression_continues_name(*c);
    for (size_t i = 0; plain && i < sizeof RESERVED / sizeof *RESERVED; i++)
        plain = strcmp(name, RESERVED[i]) != 0;
    return !plain;
}

static void put_name(struct printer *printer, const char *name)
{
    if (needs_backticks(name))
        put_quoted(printer, name, '`');
    else
        put(printer, name);
}

static void put_infix(struct printer *printer, enum operation operation)
{
    const bool tight = operation == OPERATION_DIVIDE || operation == OPERATION_POWER ||
                       operation == OPERATION_COLON || operation == OPERATION_REMAINDER ||
                       operation == OPERATION_QUOTIENT;
    put(printer, tight ? "" : " ");
    put(printer, expression_operator_text(operation));
    put(printer, tight ? "" : " ");
}

static void put_node(struct printer *printer, const struct expression *node);

static void put_arguments(struct printer *printer, const struct expression *first)
{
    put(printer, "(");
    for (const struct expression *argument = first; argument != NULL; argument = argument->next) {
        put(printer, argument != first ? ", " : "");
        if (argument->argument_name != NULL) {
            put_name(printer, argument->argument_name);
            put(printer, " = ");
        }
        put_node(printer, argument);
    }
    put(printer, ")");
}

static void put_node(struct printer *printer, const struct expression *node)
{
    switch (node->kind) {
    case EXPRESSION_NUMBER:
        put_number(printer, node->number);
        break;
    case EXPRESSION_TEXT:
        put_quoted(printer, node->text, '"');
        break;
    case EXPRESSION_COLUMN:
        put_name(printer, node->text);
        break;
    case EXPRESSION_LOGICAL:
    case EXPRESSION_DOT:
        put(printer, node->text);
        break;
    case EXPRESSION_UNARY:
        put(printer, expression_operator_text(node->unary));
        put_node(printer, node->first);
        break;
    case EXPRESSION_CHAIN:
        for (const struct expression *item = node->first; item != NULL; item = item->next) {
            if (item != node->first)
                put_infix(printer, item->joined_by);
            put_node(printer, item);
        }
        break;
    case EXPRESSION_GROUP:
    case EXPRESSION_CALL:
        put(printer, node->kind == EXPRESSION_CALL ? node->text : "");
        put_arguments(printer, node->first);
        break;
    }
}

char *expression_print(const struct expression *root, struct pool *pool)
{
    struct printer printer = {0};
    put_node(&printer, root);
    printer = (struct printer){.text = POOL_NEW(pool, char, printer.used + 1)};
    if (printer.text != NULL)
        put_node(&printer, root);
    return printer.text;
}

char *expression_print_name(const char *name, struct pool *pool)
{
    return expression_print(&(struct expression){.kind = EXPRESSION_COLUMN, .text = (char *)name},
                            pool);
}
