/* A precedence-climbing parser. A run of operators of one precedence becomes one chain, so a tree's
 * depth is that of its nesting, however many terms it has. */
#include "common/base/c_locale.h"
#include "common/design/expression.h"
#include "common/table/number.h"
#include "common/table/unicode.h"

#include <math.h>
#include <string.h>

/* R's order, from the loosest. */
enum precedence {
    PRECEDENCE_TILDE,
    PRECEDENCE_OR,
    PRECEDENCE_AND,
    PRECEDENCE_NOT,
    PRECEDENCE_COMPARISON,
    PRECEDENCE_SUM,
    PRECEDENCE_PRODUCT,
    PRECEDENCE_PERCENT,
    PRECEDENCE_COLON,
    PRECEDENCE_SIGN,
    PRECEDENCE_POWER,
};

struct infix {
    const char *text;
    enum operation operation;
    enum precedence precedence;
};

/* An operator comes before any that is a prefix of it. */
static const struct infix INFIXES[] = {
    {"~", OPERATION_TILDE, PRECEDENCE_TILDE},
    {"|", OPERATION_OR, PRECEDENCE_OR},
    {"&", OPERATION_AND, PRECEDENCE_AND},
    {"==", OPERATION_EQUAL, PRECEDENCE_COMPARISON},
    {"!=", OPERATION_UNEQUAL, PRECEDENCE_COMPARISON},
    {"<=", OPERATION_AT_MOST, PRECEDENCE_COMPARISON},
    {">=", OPERATION_AT_LEAST, PRECEDENCE_COMPARISON},
    {"<", OPERATION_LESS, PRECEDENCE_COMPARISON},
    {">", OPERATION_GREATER, PRECEDENCE_COMPARISON},
    {"+", OPERATION_ADD, PRECEDENCE_SUM},
    {"-", OPERATION_SUBTRACT, PRECEDENCE_SUM},
    {"^", OPERATION_POWER, PRECEDENCE_POWER},
    {"**", OPERATION_POWER, PRECEDENCE_POWER},
    {"*", OPERATION_MULTIPLY, PRECEDENCE_PRODUCT},
    {"/", OPERATION_DIVIDE, PRECEDENCE_PRODUCT},
    {"%in%", OPERATION_IN, PRECEDENCE_PERCENT},
    {"%%", OPERATION_REMAINDER, PRECEDENCE_PERCENT},
    {"%/%", OPERATION_QUOTIENT, PRECEDENCE_PERCENT},
    {":", OPERATION_COLON, PRECEDENCE_COLON},
};

struct parser {
    const struct source *source;
    const char *text;
    size_t at, depth;
    struct pool *pool;
    struct error *error;
};

const char *expression_operator_text(enum operation operation)
{
    for (size_t i = 0; i < sizeof INFIXES / sizeof *INFIXES; i++)
        if (INFIXES[i].operation == operation)
            return INFIXES[i].text;
    return "!";
}

bool expression_begins_name(const char *text)
{
    return ascii_is_letter(*text) || (unsigned char)*text >= 0x80 ||
           (*text == '.' && !number_is_digit(text[1]));
}

bool expression_continues_name(char c)
{
    return ascii_is_letter(c) || number_is_digit(c) || c == '.' || c == '_' ||
           (unsigned char)c >= 0x80;
}

/* Skips spaces, and returns the rest of the text. */
static const char *peek(struct parser *parser)
{
    parser->at += strspn(parser->text + parser->at, " \t\r\n");
    return parser->text + parser->at;
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Each function that returns a node returns NULL once it has set the error. */
static struct expression *fail_at(struct parser *parser, size_t start, size_t bytes,
                                  const char *cause)
{
    const struct expression place = {
        .source = parser->source, .start = start, .end = start + bytes};
    expression_format_error(&place, parser->error, "%s", cause);
    return NULL;
}

/* Points at the next word or character. */
static struct expression *fail_here(struct parser *parser, const char *cause)
{
    const char *rest = peek(parser);
    size_t bytes = 0;
    while (expression_continues_name(rest[bytes]))
        bytes++;
    return fail_at(parser, parser->at, bytes > 0 ? bytes : *rest != '\0', cause);
}

/* Explains what follows a whole operand, but is no operator. */
static struct expression *fail_after_operand(struct parser *parser)
{
    const char next = *peek(parser);
    return fail_here(parser, next == '\0'  ? "a \")\" is missing"
                             : next == ')' ? "this \")\" closes nothing"
                             : next == '=' ? "write == to compare"
                             : next == '%' ? "the operators with % are %in%, %% and %/%"
                             : next == ',' ? "a comma belongs between a function's arguments"
                                           : "an operator is missing here; put a name with spaces "
                                             "or symbols in `backticks`");
}

static struct expression *new_node(struct parser *parser, enum expression_kind kind, size_t start)
{
    struct expression *node = POOL_NEW(parser->pool, struct expression, 1);
    if (!pool_check(parser->pool, parser->error))
        return NULL;
    *node = (struct expression){
        .kind = kind, .source = parser->source, .start = start, .end = parser->at};
    return node;
}

static struct expression *parse_number(struct parser *parser)
{
    const size_t start = parser->at;
    double value;
    const char *end = number_parse(parser->text + start, &value);
    if (end == NULL || expression_continues_name(*end))
        return fail_here(parser, "this is not a number; put a name that begins with a digit in "
                                 "`backticks`");
    parser->at = (size_t)(end - parser->text);
    struct expression *node = new_node(parser, EXPRESSION_NUMBER, start);
    if (node != NULL)
        node->number = value;
    return node;
}

/* Tables hold their names and levels in Unicode NFC. */
static struct expression *compose_text(struct parser *parser, struct expression *node)
{
    node->text = unicode_compose(node->text, parser->pool);
    return pool_check(parser->pool, parser->error) ? node : NULL;
}

/* Text in quotes, or a name in backticks. */
static struct expression *parse_quoted(struct parser *parser)
{
    static const char ESCAPES[] = "\\\"'`ntr";
    static const char MEANINGS[] = "\\\"'`\n\t\r";
    const char *text = parser->text;
    const size_t start = parser->at;
    size_t end = start + 1;
    for (; text[end] != text[start]; end++) {
        if (text[end] == '\0')
            return fail_at(parser, start, end - start, "the closing quote is missing");
        if (text[end] == '\\' && text[end + 1] != '\0' && strchr(ESCAPES, text[++end]) == NULL)
            return fail_at(parser, end - 1, 1, "write a backslash as \\\\");
    }
    parser->at = end + 1;
    char *out = POOL_NEW(parser->pool, char, end - start);
    struct expression *node =
        new_node(parser, text[start] == '`' ? EXPRESSION_COLUMN : EXPRESSION_TEXT, start);
    if (node == NULL)
        return NULL;
    node->text = out;
    for (size_t at = start + 1; at < end; at++) {
        if (text[at] == '\\')
            *out++ = MEANINGS[strchr(ESCAPES, text[++at]) - ESCAPES];
        else
            *out++ = text[at];
    }
    return compose_text(parser, node);
}

static struct expression *parse_from(struct parser *parser, enum precedence loosest);

/* An argument, with its name if it has one. */
static struct expression *parse_argument(struct parser *parser)
{
    struct expression *node = parse_from(parser, PRECEDENCE_OR);
    if (node == NULL || node->kind != EXPRESSION_COLUMN || *peek(parser) != '=')
        return node;
    parser->at++;
    struct expression *value = parse_from(parser, PRECEDENCE_OR);
    if (value != NULL)
        value->argument_name = node->text;
    return value;
}

static struct expression *parse_call(struct parser *parser, struct expression *call)
{
    call->kind = EXPRESSION_CALL;
    parser->at++;
    struct expression **link = &call->first;
    for (bool more = *peek(parser) != ')'; more; link = &(*link)->next) {
        if ((*link = parse_argument(parser)) == NULL)
            return NULL;
        more = *peek(parser) == ',';
        parser->at += more;
    }
    if (*peek(parser) != ')')
        return fail_after_operand(parser);
    call->end = ++parser->at;
    return call;
}

static struct expression *parse_name(struct parser *parser)
{
    const size_t start = parser->at;
    while (expression_continues_name(parser->text[parser->at]))
        parser->at++;
    char *name = pool_format(parser->pool, "%.*s", (int)(parser->at - start), parser->text + start);
    struct expression *node = new_node(parser, EXPRESSION_COLUMN, start);
    if (node == NULL)
        return NULL;
    node->text = name;
    if (*peek(parser) == '(')
        return parse_call(parser, node);
    if (strcmp(name, "NA") == 0)
        return fail_at(parser, start, strlen(name), "use is.na(x) to test for a missing value");
    if (strcmp(name, ".") == 0) {
        node->kind = EXPRESSION_DOT;
    } else if (strcmp(name, "TRUE") == 0 || strcmp(name, "FALSE") == 0) {
        node->kind = EXPRESSION_LOGICAL;
        node->number = name[0] == 'T';
    } else if (strcmp(name, "Inf") == 0) {
        node->kind = EXPRESSION_NUMBER;
        node->number = INFINITY;
    }
    return compose_text(parser, node);
}

/* Parentheses, or an operator in front of its operand. */
static struct expression *parse_prefixed(struct parser *parser, char prefix)
{
    struct expression *node =
        new_node(parser, prefix == '(' ? EXPRESSION_GROUP : EXPRESSION_UNARY, parser->at);
    parser->at++;
    const enum precedence inner = prefix == '('   ? PRECEDENCE_OR
                                  : prefix == '!' ? PRECEDENCE_NOT
                                                  : PRECEDENCE_SIGN;
    if (node == NULL || (node->first = parse_from(parser, inner)) == NULL)
        return NULL;
    if (prefix == '(') {
        if (*peek(parser) != ')')
            return fail_after_operand(parser);
        node->end = ++parser->at;
        return node;
    }
    node->unary = prefix == '!'   ? OPERATION_NOT
                  : prefix == '-' ? OPERATION_SUBTRACT
                                  : OPERATION_ADD;
    node->end = node->first->end;
    return node;
}

static struct expression *parse_operand(struct parser *parser)
{
    const char *rest = peek(parser);
    if (starts_with(rest, "“") || starts_with(rest, "‘"))
        return fail_here(parser, "write text in straight quotes");
    if (expression_begins_name(rest))
        return parse_name(parser);
    if (number_is_digit(*rest) || *rest == '.')
        return parse_number(parser);
    if (*rest != '\0' && strchr("\"'`", *rest) != NULL)
        return parse_quoted(parser);
    if (*rest != '\0' && strchr("(!+-", *rest) != NULL)
        return parse_prefixed(parser, *rest);
    return fail_here(parser, *rest == '~'   ? "the outcome is missing before the ~"
                             : *rest == '&' ? "write one &, with an operand on each side"
                             : *rest == '|' ? "write one |, with an operand on each side"
                                            : "a column, a number or a \"(\" is missing here");
}

static const struct infix *peek_infix(struct parser *parser)
{
    const char *rest = peek(parser);
    for (size_t i = 0; i < sizeof INFIXES / sizeof *INFIXES; i++)
        if (starts_with(rest, INFIXES[i].text))
            return &INFIXES[i];
    return NULL;
}

/* Takes every following operator of this precedence, with its operand. */
static struct expression *parse_chain(struct parser *parser, struct expression *first,
                                      enum precedence precedence)
{
    struct expression *chain = new_node(parser, EXPRESSION_CHAIN, first->start);
    if (chain == NULL)
        return NULL;
    struct expression *last = chain->first = first;
    for (const struct infix *infix;
         (infix = peek_infix(parser)) != NULL && infix->precedence == precedence;) {
        const size_t bytes = strlen(infix->text);
        if (last != first && precedence == PRECEDENCE_TILDE)
            return fail_at(parser, parser->at, bytes, "there is more than one ~");
        if (last != first && precedence == PRECEDENCE_COMPARISON)
            return fail_at(parser, parser->at, bytes, "join comparisons with &: 1 < x & x < 5");
        parser->at += bytes;
        /* Powers group from the right. */
        last = last->next =
            parse_from(parser, precedence == PRECEDENCE_POWER ? precedence : precedence + 1);
        if (last == NULL)
            return NULL;
        last->joined_by = infix->operation;
        chain->end = last->end;
    }
    return chain;
}

static struct expression *parse_from(struct parser *parser, enum precedence loosest)
{
    if (parser->depth == EXPRESSION_MOST_DEPTH)
        return fail_here(parser, "this is nested too deeply");
    parser->depth++;
    struct expression *node = parse_operand(parser);
    for (const struct infix *infix;
         node != NULL && (infix = peek_infix(parser)) != NULL && infix->precedence >= loosest;)
        node = parse_chain(parser, node, infix->precedence);
    parser->depth--;
    return node;
}

bool expression_parse(struct source source, struct pool *pool, struct expression **root,
                      struct error *error)
{
    if (strnlen(source.text, EXPRESSION_MOST_BYTES + 1) > EXPRESSION_MOST_BYTES)
        return error_input(error, "%s is longer than the limit of %s bytes", source.what,
                           text_count(EXPRESSION_MOST_BYTES).text);
    if (!text_is_utf8(source.text))
        return error_input(error, "%s is not valid UTF-8", source.what);
    struct source *kept = POOL_NEW(pool, struct source, 1);
    if (!pool_check(pool, error))
        return false;
    *kept = source;
    struct parser parser = {.source = kept, .text = source.text, .pool = pool, .error = error};
    *root = parse_from(&parser, PRECEDENCE_TILDE);
    if (*root != NULL && *peek(&parser) != '\0')
        *root = fail_after_operand(&parser);
    return *root != NULL;
}
