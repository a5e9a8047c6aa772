#include "common/design/text_order.h"

#include "common/table/csv_value.h"
#include "common/table/number.h"

#include <string.h>

/* Bits. Within each of the first four, the order of bytes is that of time. */
enum text_form {
    FORM_ISO_DATE = 1,
    FORM_SLASHED_DATE = 2, /* 2020/01/31 */
    FORM_DOTTED_DATE = 4,  /* 2020.01.31 */
    FORM_CLOCK = 8,        /* 09:30 */
    FORM_OTHER_DATE = 16,
    FORM_DIGITS = 32,       /* 250 or 250.1 */
    FORM_OTHER_NUMBER = 64, /* -3, $5 or 1,200 */
    FORM_WORD = 128,
    FORM_DATES = FORM_DIGITS - 1,
};

enum {
    YEAR_DIGITS = 4,
    DATE_BYTES = 10,
};

struct forms {
    unsigned seen;
    uint64_t widths; /* bit n: a FORM_DIGITS has n digits before any point, modulo 64 */
};

/* A 9 in the pattern stands for any digit. */
static bool begins_like(const char *text, const char *pattern)
{
    for (; *pattern != '\0'; pattern++, text++)
        if (*pattern == '9' ? !number_is_digit(*text) : *text != *pattern)
            return false;
    return true;
}

static enum text_form form_of(const char *text)
{
    if (begins_like(text, "9999-99-99") || (begins_like(text, "9999-99") && text[7] == '\0'))
        return FORM_ISO_DATE;
    if (begins_like(text, "9999/99/99"))
        return FORM_SLASHED_DATE;
    if (begins_like(text, "9999.99.99"))
        return FORM_DOTTED_DATE;
    if (begins_like(text, "99:99") && strpbrk(text, "aApP") == NULL)
        return FORM_CLOCK;
    if (csv_is_date(text))
        return FORM_OTHER_DATE;
    if (number_is_digit(*text) && text[strspn(text, "0123456789.")] == '\0')
        return FORM_DIGITS;
    return csv_resemblance(text) != NULL ? FORM_OTHER_NUMBER : FORM_WORD;
}

static struct forms forms_of(struct frame_levels texts)
{
    struct forms forms = {0};
    for (size_t k = 0; k < texts.count; k++) {
        const enum text_form form = form_of(texts.names[k]);
        forms.seen |= form;
        if (form == FORM_DIGITS)
            forms.widths |= UINT64_C(1) << strcspn(texts.names[k], ".") % 64;
    }
    return forms;
}

static bool has_several(uint64_t bits)
{
    return (bits & (bits - 1)) != 0;
}

/* A year is in order among dates that begin with theirs. */
static unsigned less_years(struct forms own, struct forms other)
{
    const bool years = own.seen == FORM_DIGITS && own.widths == 1U << YEAR_DIGITS;
    return years && other.seen != 0 && other.seen < FORM_CLOCK ? 0 : own.seen;
}

static bool check_order(const struct expression *chain, const char *place, struct forms left,
                        struct forms right, struct error *error)
{
    const unsigned seen = less_years(left, right) | less_years(right, left);
    if ((seen & FORM_OTHER_DATE) != 0 || ((seen & FORM_DATES) != 0 && has_several(seen)))
        return expression_error(chain, error,
                                "text is compared by bytes, which orders dates only if every value "
                                "on both sides is written like 2020-01-31, and%s some are not; "
                                "write them so, and list any other words in --missing",
                                place);
    if ((seen & FORM_OTHER_NUMBER) != 0 || has_several(left.widths | right.widths))
        return expression_error(chain, error,
                                "these numbers are held as text%s, which is compared by bytes, so "
                                "that \"9\" is above \"10\"; list the values with %%in%%, or load "
                                "the column as plain numbers",
                                place);
    return true;
}

bool text_order_check(const struct expression *chain, const char *site, struct frame_levels left,
                      struct frame_levels right, struct error *error)
{
    const enum operation operation = chain->first->next->joined_by;
    if (left.count == 0 || right.count == 0)
        return true;
    char place[100] = "";
    if (*site != '\0')
        text_append(place, sizeof place, " at %.80s", site);
    if (operation >= OPERATION_LESS && operation <= OPERATION_AT_LEAST)
        return check_order(chain, place, forms_of(left), forms_of(right), error);
    /* The shorter side first, which spares reading a million identifiers. */
    const unsigned few = forms_of(left.count < right.count ? left : right).seen & FORM_DATES;
    const unsigned many =
        few != 0 ? forms_of(left.count < right.count ? right : left).seen & FORM_DATES : 0;
    return many == 0 || (few & many) != 0 ||
           expression_error(
               chain, error,
               "the two sides write dates differently%s, so they are never equal; write "
               "both like 2020-01-31",
               place);
}

/* A date, with or without a time of day, and with no zone. */
static bool is_instant(const char *text)
{
    if (!begins_like(text, "9999-99-99"))
        return false;
    const char *time = text + DATE_BYTES;
    return *time == '\0' || ((*time == ' ' || *time == 'T') && begins_like(time + 1, "99:99") &&
                             time[1 + strspn(time + 1, "0123456789:.")] == '\0');
}

/* Passes over the marks between an instant's digits. After the last, it gives zeros. */
static char next_digit(const char **text)
{
    while (**text != '\0' && !number_is_digit(**text))
        ++*text;
    if (**text == '\0')
        return '0';
    return *(*text)++;
}

int text_order_compare(const char *a, const char *b)
{
    if (!is_instant(a) || !is_instant(b))
        return strcmp(a, b);
    int order = 0;
    while (order == 0 && (*a != '\0' || *b != '\0'))
        order = next_digit(&a) - next_digit(&b);
    return order;
}

/* An instant's spellings share their date. Any other text has just one spelling. */
static int compare_stem(const char *name, const char *text, bool instant)
{
    return instant ? strncmp(name, text, DATE_BYTES) : strcmp(name, text);
}

bool text_order_lists(struct frame_levels sorted, const char *text)
{
    const bool instant = is_instant(text);
    size_t low = 0;
    for (size_t high = sorted.count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (compare_stem(sorted.names[middle], text, instant) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    for (; low < sorted.count && compare_stem(sorted.names[low], text, instant) == 0; low++)
        if (text_order_compare(sorted.names[low], text) == 0)
            return true;
    return false;
}
