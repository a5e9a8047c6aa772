/* Sets of names: labels, levels and columns. */
#ifndef CURVET_TABLE_NAMES_H
#define CURVET_TABLE_NAMES_H

#include "common/base/pool.h"

#include <stdint.h>

#define NAMES_ABSENT SIZE_MAX

/* Names numbered in the order that they were added. A zeroed struct is empty and ready. */
struct names {
    size_t count;
    char **items;
    bool failed; /* memory ran out */
    uint32_t *slots;
    size_t slot_count;
};

/* The name's number, or NAMES_ABSENT. */
size_t names_find(const struct names *names, const char *name);

/* The name's number. A new name is borrowed, or copied if there is a `pool`. NAMES_ABSENT, with
 * `failed` set, if memory runs out. */
size_t names_add(struct names *names, const char *name, struct pool *pool);

/* Adds a list, borrowing it. False if a name repeats or memory runs out. */
bool names_add_all(struct names *names, char *const *list, size_t count);
void names_release(struct names *names);

/* Whether this is yes, no, true or false, whose letter case never matters. */
bool names_is_boolean(const char *name);

enum names_truth {
    NAMES_FALSE,
    NAMES_TRUE,
    NAMES_NEITHER,
};

/* What true, false, t or f means, in any letter case; with `answers`, also yes, no, y or n. */
enum names_truth names_truth(const char *name, bool answers);

/* Whether every name means true or false, with yes and no. */
bool names_are_truths(char *const *list, size_t count);

/* Sorts by value if all are numbers, else by bytes. Of the spellings of a Boolean word, or with
 * `ignore_case` of any name, only the one with most lower case is kept. Returns the new count. */
size_t names_sort(char **list, size_t count, bool ignore_case);

/* For the sorted levels of all sites. If all are truths, keeps the longest spelling of false and
 * then of true. Letters alone, such as N, T and Y, are left apart, since they are as likely the
 * initials of other things. Returns the new count. */
size_t names_merge_truths(char **list, size_t count);

/* As names_find, but a Boolean word, or with `ignore_case` any name, may differ in letter case.
 * If the set is two truths, or one, any spelling of the same truth matches. The set may hold
 * the name in decomposed form, as a model of an earlier release can. */
size_t names_match(const struct names *names, const char *name, bool ignore_case);

/* Appends "a, b, c", or the first few and the number left out. */
void names_describe(char *const *list, size_t count, char *text, size_t size);

/* A digest of a name, the same on every machine. */
uint64_t names_hash(const char *name);

#endif
