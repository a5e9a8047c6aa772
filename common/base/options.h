/* Options as tables: one row gives an option its name, type, default, bounds and help, for the
 * command line, the environment, config files and the wire alike. */
#ifndef CURVET_BASE_OPTIONS_H
#define CURVET_BASE_OPTIONS_H

#include "common/base/error.h"

#include <stddef.h>

enum option_type {  /* the field's type, and its value with no default */
    OPTION_FLAG,    /* bool: false */
    OPTION_COUNT,   /* size_t: 0 */
    OPTION_NUMBER,  /* double: NaN */
    OPTION_NUMBERS, /* struct number_list, from "1,2,3": empty */
    OPTION_TEXT,    /* const char *, borrowed from the text that set it: NULL */
    OPTION_STRING,  /* char[capacity], a copy of the text that set it: "" */
    OPTION_CHOICE,  /* int or an enum, the index of the word: 0 */
};

enum {
    NUMBER_LIST_CAPACITY = 100,
    OPTION_TEXT_CAPACITY = 16384, /* the longest string; a full list of numbers is far shorter */
};

struct number_list {
    bool automatic; /* the word "auto" */
    size_t count;
    double values[NUMBER_LIST_CAPACITY];
};

/* A table ends with a row whose name is NULL. */
struct option_spec {
    const char *name; /* without the dashes */
    enum option_type type;
    size_t offset;           /* of the field in the group's target */
    const char *placeholder; /* "FILE" in the help; flags have none */
    const char *help;
    const char *fallback;  /* the default, as one would type it */
    const char *otherwise; /* or the default in words, for the help */
    double least, most;    /* inclusive bounds on numbers; a `most` of 0 is no upper bound */
    bool above;            /* `least` itself is refused */
    bool below;            /* `most` itself is refused */
    bool list;             /* a comma-separated list, which a repeated flag extends */
    char letter;           /* a short form, as in -o */
    const char *(*choice)(size_t index); /* the words of a choice, then NULL */
    size_t capacity;                     /* of a string, with its terminator */
};

/* A table and the struct that it fills. A list of groups ends with NULL specs. */
struct option_group {
    const char *title;
    const struct option_spec *specs;
    void *target;
};

/* Gives every field of the table its default. */
void options_reset(const struct option_spec *specs, void *target);

const struct option_spec *options_find(const struct option_spec *specs, const char *name);

/* Parses and checks a value. The error says what would be right, and the caller adds the place. */
bool option_set(const struct option_spec *spec, void *target, const char *text,
                struct error *error);

/* Writes the value so that option_set would restore it. False, with "", if it is unset. */
bool option_get(const struct option_spec *spec, const void *target,
                char text[OPTION_TEXT_CAPACITY]);

/* Appends a choice's words to `text`, as "a, b or c". */
void option_list_choices(const struct option_spec *spec, char *text, size_t size);

#endif
