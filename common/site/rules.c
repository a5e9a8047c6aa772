#include "common/site/rules.h"

#include "common/table/names.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

bool rules_remember(struct site_rules *rules, const struct row_choice *choice,
                    const struct choice_keys *keys, struct pool *pool, struct audit_entry *entry,
                    struct error *error)
{
    static_assert(CHOICE_STAGES == 3, "the format has a key for each stage");
    entry->row_keys = pool_format(pool, "%" PRIx64 " %" PRIx64 " %" PRIx64, keys->stages[0],
                                  keys->stages[1], keys->stages[2]);
    return pool_check(pool, error) && history_add(&rules->history, choice, keys, error);
}

static struct choice_keys read_keys(const char *text)
{
    struct choice_keys keys;
    for (size_t stage = 0; stage < CHOICE_STAGES; stage++) {
        char *end;
        keys.stages[stage] = strtoull(text, &end, 16);
        text = end;
    }
    return keys;
}

struct recollection {
    const struct frame *frame;
    const char *site;
    struct names seen; /* requests, so that one that was repeated costs one pass over the rows */
    struct pool pool;
    size_t unusable;
};

static bool recall_entry(struct history *history, const struct audit_entry *entry,
                         struct recollection *past, struct error *error)
{
    const struct question *question = &entry->question;
    const bool describes = strcmp(entry->request, "describe") == 0;
    struct pool scratch = {0};
    const char *request = pool_format(&scratch, "%s %d\n%s\n%s\n%s\n%s\n%s", entry->row_keys,
                                      describes, question->formula, question->where, question->rows,
                                      question->weight, question->cluster);
    const size_t known = past->seen.count;
    const size_t number =
        request != NULL ? names_add(&past->seen, request, &past->pool) : NAMES_ABSENT;
    bool ok = number != NAMES_ABSENT || error_no_memory(error);
    if (number == known) {
        const struct choice_keys keys = read_keys(entry->row_keys);
        struct row_choice choice;
        if (row_choice_make(question, describes ? CHOICE_FOR_DESCRIPTION : CHOICE_FOR_FIT,
                            past->frame, past->site, &scratch, &choice, error))
            ok = history_add(history, &choice, &keys, error);
        else if ((ok = error->kind == ERROR_INPUT))
            past->unusable++;
    }
    pool_release(&scratch);
    return ok;
}

bool rules_open_audit(struct site_rules *rules, const char *path, const struct frame *frame,
                      const char *site, const struct log *log, struct error *error)
{
    struct recollection past = {.frame = frame, .site = site};
    struct audit_reader *reader = NULL;
    const struct audit_entry *entry;
    bool ok = audit_open(path, &rules->audit, error) && audit_reader_open(path, &reader, error);
    while (ok && (ok = audit_reader_next(reader, &entry, error)) && entry != NULL)
        if (frame != NULL && question_has(entry->row_keys))
            ok = recall_entry(&rules->history, entry, &past, error);
    if (ok && past.unusable > 0)
        log_warning(log, "audit",
                    "%zu of the requests in %s cannot be evaluated on this table, as when a column "
                    "has gone, so new requests are not compared with them",
                    past.unusable, path);
    if (ok)
        log_event(log, LOG_INFO, "audit", LOG_FIELDS(LOG_TEXT("hash", audit_head(rules->audit))),
                  "recording requests in %s, which has %zu so far", path,
                  audit_reader_position(reader).entries);
    audit_reader_close(&reader);
    names_release(&past.seen);
    pool_release(&past.pool);
    return ok || error_wrap(error, "--audit");
}

void rules_release(struct site_rules *rules)
{
    history_release(&rules->history);
    audit_close(&rules->audit);
}
