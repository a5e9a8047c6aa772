#include "common/table/names.h"

#include "common/base/c_locale.h"
#include "common/base/text.h"
#include "common/table/number.h"
#include "common/table/summary.h"
#include "common/table/unicode.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum {
    FIRST_SLOTS = 16, /* a power of two; most text columns have only a few levels */
    /* A list in a message should fit on a line or two, and "and 1 more" would save nothing. */
    MOST_LISTED_WHOLE = 10,
    LISTED_OF_MANY = 8,
};

uint64_t names_hash(const char *name)
{
    uint64_t hash = 0xcbf29ce484222325U; /* FNV-1a */
    for (; *name != '\0'; name++)
        hash = (hash ^ (unsigned char)*name) * 0x100000001b3U;
    return hash ^ hash >> 32;
}

/* The slot that holds the name's number plus one, or the empty one where it belongs. */
static uint32_t *find_slot(const struct names *names, const char *name)
{
    assert(names->count < names->slot_count); /* an empty slot ends the probe */
    for (size_t at = names_hash(name);; at++) {
        uint32_t *slot = &names->slots[at & (names->slot_count - 1)];
        if (*slot == 0 || strcmp(names->items[*slot - 1], name) == 0)
            return slot;
    }
}

size_t names_find(const struct names *names, const char *name)
{
    return names->count > 0 ? (size_t)*find_slot(names, name) - 1 : NAMES_ABSENT;
}

static bool grow(struct names *names)
{
    const size_t slot_count = names->slot_count > 0 ? 2 * names->slot_count : FIRST_SLOTS;
    char **items = realloc(names->items, slot_count / 2 * sizeof(char *));
    if (items == NULL)
        return false;
    names->items = items;
    uint32_t *slots = calloc(slot_count, sizeof *slots);
    if (slots == NULL)
        return false;
    free(names->slots);
    names->slots = slots;
    names->slot_count = slot_count;
    for (size_t i = 0; i < names->count; i++)
        *find_slot(names, items[i]) = (uint32_t)i + 1;
    return true;
}

size_t names_add(struct names *names, const char *name, struct pool *pool)
{
    const size_t known = names_find(names, name);
    if (known != NAMES_ABSENT)
        return known;
    char *kept = pool != NULL ? pool_text(pool, name) : (char *)name;
    if (kept == NULL || (2 * names->count == names->slot_count && !grow(names))) {
        names->failed = true;
        return NAMES_ABSENT;
    }
    names->items[names->count] = kept;
    *find_slot(names, kept) = (uint32_t)names->count + 1;
    return names->count++;
}

bool names_add_all(struct names *names, char *const *list, size_t count)
{
    const size_t before = names->count;
    for (size_t i = 0; i < count; i++)
        names_add(names, list[i], NULL);
    return names->count == before + count;
}

void names_release(struct names *names)
{
    free(names->items);
    free(names->slots);
    *names = (struct names){0};
}

/* A Boolean word in lower case, and any other name unchanged. */
static const char *sort_key(const char *name)
{
    static const char *const words[] = {"yes", "no", "true", "false"};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        if (ascii_lower(*name) == *words[i] && ascii_casecmp(name, words[i]) == 0)
            return words[i];
    return name;
}

bool names_is_boolean(const char *name)
{
    return sort_key(name) != name;
}

enum names_truth names_truth(const char *name, bool answers)
{
    static const char *const words[] = {"false", "true", "f", "t", "no", "yes", "n", "y"};
    const size_t count = sizeof words / sizeof *words;
    for (size_t i = 0; i < (answers ? count : count / 2); i++)
        if (ascii_casecmp(name, words[i]) == 0)
            return i % 2 == 0 ? NAMES_FALSE : NAMES_TRUE;
    return NAMES_NEITHER;
}

bool names_are_truths(char *const *list, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (names_truth(list[i], true) == NAMES_NEITHER)
            return false;
    return true;
}

/* Each order breaks its ties with lower case first; equal numbers go shortest first before that. */
static int by_value(const void *first, const void *second)
{
    const char *a = *(char *const *)first;
    const char *b = *(char *const *)second;
    double x = 0;
    double y = 0;
    number_parse(a, &x);
    number_parse(b, &y);
    if (x != y)
        return x < y ? -1 : 1;
    return strlen(a) != strlen(b) ? (strlen(a) < strlen(b) ? -1 : 1) : strcmp(b, a);
}

static int by_bytes(const void *first, const void *second)
{
    const char *a = *(char *const *)first;
    const char *b = *(char *const *)second;
    const int order = strcmp(sort_key(a), sort_key(b));
    return order != 0 ? order : strcmp(b, a);
}

/* As by_bytes, and faster, where no name is a Boolean word. */
static int by_plain_bytes(const void *first, const void *second)
{
    return strcmp(*(char *const *)first, *(char *const *)second);
}

static int by_letters(const void *first, const void *second)
{
    const char *a = *(char *const *)first;
    const char *b = *(char *const *)second;
    const int order = ascii_casecmp(a, b);
    return order != 0 ? order : strcmp(b, a);
}

size_t names_merge_truths(char **list, size_t count)
{
    if (!names_are_truths(list, count))
        return count;
    char *best[NAMES_NEITHER] = {NULL, NULL};
    bool spelled_out = false;
    for (size_t i = 0; i < count; i++) {
        char **kept = &best[names_truth(list[i], true) == NAMES_TRUE];
        if (*kept == NULL || strlen(list[i]) > strlen(*kept))
            *kept = list[i];
        spelled_out |= list[i][1] != '\0';
    }
    if (!spelled_out)
        return count;
    size_t kept = 0;
    for (size_t truth = 0; truth < NAMES_NEITHER; truth++)
        if (best[truth] != NULL)
            list[kept++] = best[truth];
    return kept;
}

size_t names_sort(char **list, size_t count, bool ignore_case)
{
    if (count == 0)
        return 0;
    bool numbers = true;
    double value;
    for (size_t i = 0; i < count && numbers; i++)
        numbers = number_parse_all(list[i], &value);
    bool booleans = false;
    for (size_t i = 0; i < count && !booleans; i++)
        booleans = names_is_boolean(list[i]);
    qsort(list, count, sizeof *list,
          numbers       ? by_value
          : ignore_case ? by_letters
          : booleans    ? by_bytes
                        : by_plain_bytes);
    size_t kept = 1;
    for (size_t i = 1; i < count; i++)
        if (ascii_casecmp(list[i], list[kept - 1]) != 0 ||
            !(ignore_case || names_is_boolean(list[i])))
            list[kept++] = list[i];
    return kept;
}

size_t names_match(const struct names *names, const char *name, bool ignore_case)
{
    size_t exact = names_find(names, name);
    char decomposed[3 * TABLE_MOST_NAME_BYTES + 1]; /* NFD is at most three times as long */
    if (exact == NAMES_ABSENT && unicode_decompose(name, decomposed, sizeof decomposed))
        exact = names_find(names, decomposed);
    if (exact == NAMES_ABSENT && (ignore_case || names_is_boolean(name)))
        for (size_t i = 0; i < names->count; i++)
            if (ascii_casecmp(names->items[i], name) == 0)
                return i;
    if (exact == NAMES_ABSENT && names->count <= NAMES_NEITHER &&
        names_are_truths(names->items, names->count))
        for (size_t i = 0; i < names->count; i++)
            if (names_truth(names->items[i], true) == names_truth(name, true))
                return i;
    return exact;
}

void names_describe(char *const *list, size_t count, char *text, size_t size)
{
    const size_t shown = count <= MOST_LISTED_WHOLE ? count : LISTED_OF_MANY;
    for (size_t i = 0; i < shown; i++)
        text_append(text, size, "%s%.40s", i > 0 ? ", " : "", list[i]);
    if (shown < count)
        text_append(text, size, " and %zu more", count - shown);
}
