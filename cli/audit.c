/* curvet audit: prints and verifies a site's audit file. */
#include "common/site/audit.h"

#include "cli/command.h"
#include "common/base/text.h"

#include <stdlib.h>
#include <string.h>

struct audit_flags {
    const char *head;
};

static const struct option_spec specs[] = {
    {"head", OPTION_TEXT, offsetof(struct audit_flags, head), "HASH",
     .help = "also require a line with this hash, noted earlier, so that a file that was cut short "
             "or rewritten fails"},
    {0},
};

/* A request's text is another party's. */
static void print_safely(const char *text)
{
    char *copy = strdup(text);
    if (copy != NULL)
        text_make_printable(copy);
    fputs(copy != NULL ? copy : "?", stdout);
    free(copy);
}

static void print_detail(const char *label, const char *text)
{
    if (!question_has(text))
        return;
    printf("    %-8s ", label);
    print_safely(text);
    putchar('\n');
}

static void print_entry(const struct audit_entry *entry)
{
    const char *const words[] = {entry->time,
                                 question_has(entry->requester) ? entry->requester : "(unnamed)",
                                 entry->request};
    for (size_t k = 0; k < sizeof words / sizeof *words; k++) {
        print_safely(words[k]);
        fputs("  ", stdout);
    }
    printf("%s  %s rows", entry->refused ? "refused" : "answered", text_count(entry->rows).text);
    if (entry->sums > 0)
        printf(", %s sent in %s message%s", text_bytes((double)entry->bytes).text,
               text_count(entry->sums).text, entry->sums == 1 ? "" : "s");
    putchar('\n');
    print_detail("formula", entry->question.formula);
    print_detail("where", entry->question.where);
    print_detail("rows of", entry->question.rows);
    print_detail("weight", entry->question.weight);
    print_detail("cluster", entry->question.cluster);
    print_detail("by", entry->by);
    print_detail("loss", entry->loss);
    for (size_t j = 0; j < entry->n_columns; j++) {
        fputs(j == 0 ? "    columns  " : ", ", stdout);
        print_safely(entry->columns[j]);
    }
    if (entry->n_columns > 0)
        putchar('\n');
    print_detail(entry->refused ? "reason" : "warning", entry->reason);
}

static bool print_all(struct invocation *call, struct audit_reader *reader, const char *head)
{
    bool has_head = head == NULL;
    size_t refused = 0;
    for (const struct audit_entry *entry;;) {
        if (!audit_reader_next(reader, &entry, &call->error))
            return false;
        if (entry == NULL)
            break;
        print_entry(entry);
        refused += entry->refused;
        has_head = has_head || strcmp(head, audit_reader_position(reader).head) == 0;
    }
    const struct audit_position end = audit_reader_position(reader);
    if (!has_head)
        return error_runtime(&call->error,
                             "%s has no line with the hash %.80s: it was cut short or rewritten",
                             call->operands[0], head);
    if (end.unfinished > 0)
        log_warning(&call->log, "audit",
                    "%zu line%s left unfinished by a crash or a full disk; no answer leaves a site "
                    "before its line is whole",
                    end.unfinished, end.unfinished == 1 ? " was" : "s were");
    printf("verified %s line%s, %s refused%s%s\n", text_count(end.entries).text,
           end.entries == 1 ? "" : "s", text_count(refused).text,
           end.entries > 0 ? "; the last hash is " : "", end.head);
    return true;
}

static bool run(struct invocation *call)
{
    struct audit_flags flags;
    struct audit_reader *reader = NULL;
    const bool ok = command_parse(call, (struct option_group[]){{"Checks", specs, &flags}, {0}}) &&
                    audit_reader_open(call->operands[0], &reader, &call->error) &&
                    print_all(call, reader, flags.head);
    audit_reader_close(&reader);
    return ok;
}

const struct command command_audit = {
    .name = "audit",
    .summary = "print and verify a site's audit file",
    .usage = "FILE",
    .description =
        "Prints each request that a worker or peer recorded with --audit, and checks the "
        "chain of hashes. It fails at the first line that was changed, added or removed.",
    .example = "curvet audit north.audit",
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
