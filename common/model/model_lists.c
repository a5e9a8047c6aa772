#include "common/model/model_lists.h"

#include "common/table/number.h"
#include "common/table/region.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *skip_space(const char *at, size_t *lines)
{
    for (; *at == ' ' || *at == '\n' || *at == '\r' || *at == '\t'; at++)
        *lines += *at == '\n';
    return at;
}

/* Reads the list that opens at `at`, if it is one of numbers. Returns what follows it, or NULL.
 * A closing bracket must lie ahead, which stops every step here. */
static const char *read_list(const char *at, struct model_lists *lists, size_t *lines, bool *failed)
{
    size_t count = lists->count;
    size_t room = count;
    do {
        if (count == room)
            REGION_GROW(lists->numbers, room += 256, failed);
        if (*failed)
            return NULL;
        at = skip_space(at + 1, lines);
        double *number = &lists->numbers[count++];
        *number = NAN;
        at = *at == 'n' && strncmp(at, "null", 4) == 0 ? at + 4 : number_parse(at, number);
    } while (at != NULL && *(at = skip_space(at, lines)) == ',');
    if (at == NULL || *at != ']')
        return NULL;
    lists->count = count;
    return at + 1;
}

bool model_lists_lift(const char *text, size_t size, struct model_lists *lists)
{
    *lists = (struct model_lists){0};
    FILE *out = open_memstream(&lists->text, &lists->size);
    if (out == NULL)
        return false;
    const char *last = memrchr(text, ']', size);
    const char *copied = text;
    bool quoted = false;
    bool failed = false;
    for (const char *at = text; last != NULL && at < last && !failed;) {
        const size_t first = lists->count;
        size_t lines = 0;
        const char *end = *at == '[' && !quoted ? read_list(at, lists, &lines, &failed) : NULL;
        if (end == NULL) {
            quoted ^= *at == '"';
            at += *at == '\\' ? 2 : 1;
            continue;
        }
        fwrite(copied, 1, (size_t)(at - copied), out);
        fprintf(out, "[%zu,%zu]", first, lists->count - first);
        while (lines-- > 0)
            fputc('\n', out);
        copied = at = end;
    }
    fwrite(copied, 1, (size_t)(text + size - copied), out);
    failed |= ferror(out) != 0;
    return fclose(out) == 0 && !failed;
}

void model_lists_release(struct model_lists *lists)
{
    free(lists->text);
    region_free(lists->numbers);
}
