#include "common/table/csv_value.h"

#include "common/base/c_locale.h"
#include "common/table/number.h"

#include <string.h>

#define DIGITS "0123456789"
#define MINUS_SIGN "\xe2\x88\x92"

enum {
    LONGEST_NUMBER = 400, /* bytes; the greatest double has 309 digits when written out */
};

/* The length of the first of a NULL-ended list of strings that `text` begins with, or 0. */
static size_t begins_with(const char *text, const char *const *list)
{
    for (; *list != NULL; list++)
        if (strncmp(text, *list, strlen(*list)) == 0)
            return strlen(*list);
    return 0;
}

static size_t group_mark(const char *text, struct csv_numbers style)
{
    /* With a no-break space, a narrow one, a thin space and a curly apostrophe. */
    static const char *const marks[] = {
        " ", "'", "\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x89", "\xe2\x80\x99", NULL};
    return style.grouping && *text == (style.mark == '.' ? ',' : '.') ? 1
                                                                      : begins_with(text, marks);
}

bool csv_number(const char *cell, struct csv_numbers style, double *value)
{
    if (style.mark == '.' && number_parse_all(cell, value))
        return true;
    char plain[LONGEST_NUMBER];
    char *out = plain;
    if (strnlen(cell, sizeof plain) == sizeof plain)
        return false;
    if (*cell == '+' || *cell == '-') {
        *out++ = *cell++;
    } else if (strncmp(cell, MINUS_SIGN, 3) == 0) {
        *out++ = '-';
        cell += 3;
    }
    const char *first = out;
    while (number_is_digit(*cell))
        *out++ = *cell++;
    const bool groups = out > first && out - first <= 3 && *first != '0' && *cell != style.mark;
    for (size_t gap; groups && (gap = group_mark(cell, style)) > 0; cell += gap + 3) {
        if (strspn(cell + gap, DIGITS) != 3)
            return false;
        out = mempcpy(out, cell + gap, 3);
    }
    if (*cell == style.mark) {
        *out++ = '.';
        cell++;
    } else if (*cell == '.' || (out == first && *cell != '\0') ||
               (out - first > 3 && groups && *cell != '\0')) {
        return false;
    }
    memcpy(out, cell, strlen(cell) + 1);
    return number_parse_all(plain, value);
}

bool csv_is_number(const char *cell)
{
    double value;
    return csv_number(cell, (struct csv_numbers){'.', true}, &value) ||
           csv_number(cell, (struct csv_numbers){',', true}, &value);
}

/* Whether the cell is one of the comma-separated words, in any letter case. */
static bool is_listed(const char *cell, const char *words)
{
    const size_t length = strlen(cell);
    for (const char *word = words;; word++) {
        const char *end = strchrnul(word, ',');
        while (*word == ' ')
            word++;
        if ((size_t)(end - word) == length && ascii_ncasecmp(word, cell, length) == 0)
            return true;
        if (*(word = end) == '\0')
            return false;
    }
}

bool csv_is_missing(const char *cell, const char *words)
{
    if (*cell == '\0' || words != NULL)
        return *cell == '\0' || is_listed(cell, words);
    return (cell[0] == '.' && (ascii_is_letter(cell[1]) || cell[1] == '_') && cell[2] == '\0') ||
           is_listed(cell, CSV_MISSING_WORDS);
}

bool csv_is_total(const char *cell, bool first)
{
    static const char *const anywhere =
        "total,totals,grand total,grand totals,subtotal,sub-total,sub total,sum total,total sum,"
        "overall total,total général,total general,total geral,totale,totaal,totalt,gesamt,"
        "gesamtsumme,gesamtergebnis,insgesamt,summe,Итого,ИТОГО,Всего,合计,总计,合計,総計,합계";
    static const char *const in_front = "sum,sums,all,overall,mean,average,somme,suma,soma,summa,"
                                        "razem,celkem,toplam,i alt,yhteensä";
    char name[40];
    size_t length = strcspn(cell, ":(");
    while (length > 0 && cell[length - 1] == ' ')
        length--;
    if (length == 0 || length >= sizeof name)
        return false;
    *(char *)mempcpy(name, cell, length) = '\0';
    return is_listed(name, anywhere) || (first && is_listed(name, in_front));
}

static bool is_month(const char *word, size_t length)
{
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    for (size_t i = 0; length >= 3 && i < sizeof months / sizeof *months; i++)
        if (ascii_ncasecmp(word, months[i], length) == 0)
            return true;
    return false;
}

/* 2020-01-31, 1/31/20, 2020-01, 31-Jan, "Jan 31, 2020" and 12:30, whatever follows them. A range
 * such as 18-25 is a category. */
bool csv_is_date(const char *cell)
{
    const size_t first = strspn(cell, DIGITS);
    if (first >= 1 && first <= 4 && cell[first] != '\0' && strchr("-/.:", cell[first]) != NULL) {
        const char mark = cell[first];
        const size_t second = strspn(cell + first + 1, DIGITS);
        const char *rest = cell + first + 1 + second;
        if (second >= 1 && second <= 2 && *rest == mark && number_is_digit(rest[1]))
            return true;
        if (mark == ':'
                ? second == 2
                : mark != '.' && *rest == '\0' &&
                      ((first == 4 && second == 2) || (mark == '/' && first <= 2 && second == 4)))
            return true;
    }
    bool month = false;
    for (const char *at = cell; *at != '\0' && !month;) {
        size_t length = 0;
        while (ascii_is_letter(at[length]))
            length++;
        month = is_month(at, length);
        at += length > 0 ? length : 1;
    }
    return month && strpbrk(cell, DIGITS) != NULL;
}

/* $5, 12%, (3.5), 3.5-, 1,23,456 and ="7". */
static bool is_formatted_number(const char *cell)
{
    /* With a no-break space, the pound, yen, euro and rupee signs, and the degree. */
    static const char *const symbols[] = {".",
                                          ",",
                                          " ",
                                          "'",
                                          "\"",
                                          "=",
                                          "%",
                                          "$",
                                          "(",
                                          ")",
                                          "\xc2\xa0",
                                          "\xc2\xa3",
                                          "\xc2\xa5",
                                          "\xe2\x82\xac",
                                          "\xe2\x82\xb9",
                                          "\xc2\xb0",
                                          "USD",
                                          "EUR",
                                          "GBP",
                                          "CHF",
                                          MINUS_SIGN,
                                          NULL};
    bool digits = false;
    for (size_t length; *cell != '\0'; cell += length) {
        length = strspn(cell, DIGITS);
        digits |= length > 0;
        if (length == 0)
            length = (!digits || cell[1] == '\0') && (*cell == '-' || (*cell == '+' && !digits))
                         ? 1
                         : begins_with(cell, symbols);
        if (length == 0)
            return false;
    }
    return digits;
}

const char *csv_resemblance(const char *cell)
{
    return csv_is_date(cell)                                  ? "a date or time"
           : is_formatted_number(cell) || csv_is_number(cell) ? "a number"
                                                              : NULL;
}
