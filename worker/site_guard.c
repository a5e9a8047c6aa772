#include "worker/site_guard.h"

#include "common/describe/describe.h"
#include "common/design/selection.h"
#include "common/site/cells.h"
#include "common/table/input.h"
#include "common/table/names.h"

#include <string.h>

bool site_guard_covers(const struct site_resources *site, const struct fit_options *options)
{
    return site->rules != NULL &&
           (site->rules->cover_every_fit || negotiation_has_question(options));
}

size_t site_guard_min_rows(const struct site_resources *site, const struct fit_options *options)
{
    if (site->roster != NULL)
        return 0;
    return site_guard_covers(site, options) ? site->rules->min_rows : site->min_rows;
}

/* The record. */

static const char *keep_text(const char *text, struct pool *pool)
{
    return pool_text(pool, text != NULL ? text : "");
}

/* The one that the site will act on, which need not be the one in the fit's options. */
static struct question question_of(const struct site_request *request)
{
    if (request->kind == SITE_DESCRIPTION)
        return (struct question){.where = request->describe->where};
    if (request->options->formula[0] != '\0' && request->question != NULL)
        return *request->question;
    if (request->schema != NULL && request->schema->formula != NULL)
        return request->schema->formula->question;
    return fit_question(request->options);
}

/* A request that cannot be parsed reads nothing. */
static void list_columns(const struct frame *frame, const struct site_request *request,
                         struct pool *pool, struct audit_entry *record)
{
    const bool describes = request->kind == SITE_DESCRIPTION;
    struct question_reads reads;
    char **listed = NULL;
    size_t n_listed = 0;
    struct error unused;
    if (!selection_columns(&record->question, pool, &reads, &unused) ||
        (describes &&
         !describe_requested_columns(request->describe, pool, &listed, &n_listed, &unused)))
        return;
    const bool reads_all = describes ? n_listed == 0 : !question_has(record->question.formula);
    struct names named = {0};
    for (size_t k = 0; k < reads.n_columns + n_listed; k++)
        names_add(&named, k < n_listed ? listed[k] : reads.columns[k - n_listed], NULL);
    record->columns = POOL_NEW(pool, char *, frame_column_count(frame));
    for (size_t j = 0; record->columns != NULL && j < frame_column_count(frame); j++) {
        const char *name = frame_column_name(frame, j);
        if (reads_all || names_find(&named, name) != NAMES_ABSENT || strcmp(name, record->by) == 0)
            record->columns[record->n_columns++] = (char *)name;
    }
    pool->failed |= named.failed;
    names_release(&named);
}

static bool start_record(const struct site_resources *site, const struct site_request *request,
                         struct site_response *response, struct error *error)
{
    struct pool *pool = &response->pool;
    const struct question question = question_of(request);
    const struct frame *frame = shard_frame(site->shard);
    const bool describes = request->kind == SITE_DESCRIPTION;
    response->record = (struct audit_entry){
        .requester = pool_format(pool, "%.200s", request->requester ? request->requester : ""),
        .request = describes                       ? "describe"
                   : request->kind == SITE_FINDING ? "levels"
                                                   : "fit",
        .question = {keep_text(question.formula, pool), keep_text(question.where, pool),
                     keep_text(question.rows, pool), keep_text(question.weight, pool),
                     keep_text(question.cluster, pool)},
        .by = keep_text(describes ? request->describe->by : NULL, pool),
        .loss = describes ? NULL : fit_loss(request->options)->name,
    };
    if (!pool->failed && frame != NULL)
        list_columns(frame, request, pool, &response->record);
    return pool_check(pool, error);
}

/* The site's ordinary log. */

static void log_description(const struct log *log, const struct audit_entry *record,
                            const char *columns)
{
    const char *where = record->question.where;
    log_event(log, LOG_INFO, "describe",
              LOG_FIELDS(LOG_TEXT("requester", record->requester),
                         LOG_TEXT("columns", columns != NULL ? columns : ""),
                         LOG_TEXT("by", record->by), LOG_TEXT("where", where)),
              "%s%sasked to describe %.1000s%s%.1000s%s%.1000s", record->requester,
              question_has(record->requester) ? " " : "",
              question_has(columns) ? columns : "every column",
              question_has(record->by) ? " by " : "", record->by,
              question_has(where) ? " where " : "", where);
}

/* A fit's start repeats the question that was asked for its levels, and is then not logged again.
 */
static void log_fit(const struct site_resources *site, enum site_request_kind kind,
                    const struct audit_entry *record)
{
    const struct question *question = &record->question;
    const char *const texts[] = {record->requester, question->formula, question->where,
                                 question->rows};
    uint64_t digest = 0;
    for (size_t k = 0; k < sizeof texts / sizeof *texts; k++)
        digest = 31 * digest + names_hash(texts[k]);
    const bool is_repeat = kind == SITE_DATASET && digest == site->rules->last_question;
    site->rules->last_question = kind == SITE_FINDING ? digest : 0;
    if (is_repeat)
        return;
    log_event(site->log, LOG_INFO, "question",
              LOG_FIELDS(LOG_TEXT("requester", record->requester),
                         LOG_TEXT("formula", question->formula),
                         LOG_TEXT("where", question->where)),
              "%s%sasked to fit %.2000s%s%.1000s%s", record->requester,
              question_has(record->requester) ? " " : "",
              question_has(question->formula) ? question->formula : "the label",
              question_has(question->where) ? " where " : "", question->where,
              question_has(question->rows) ? ", on the rows of another model" : "");
}

static void log_request(const struct site_resources *site, const struct site_request *request,
                        const struct audit_entry *record)
{
    if (request->kind == SITE_DESCRIPTION)
        log_description(site->log, record, request->describe->columns);
    else
        log_fit(site, request->kind, record);
}

/* The rules. */

static bool check_rows(const struct site_resources *site, const struct frame *frame,
                       enum choice_purpose purpose, struct site_response *response,
                       struct error *error)
{
    const struct site_rules *rules = site->rules;
    struct row_choice *choice = POOL_NEW(&response->pool, struct row_choice, 1);
    if (!pool_check(&response->pool, error) ||
        !row_choice_make(&response->record.question, purpose, frame, site->site, &response->pool,
                         choice, error))
        return false;
    choice->excused = rules->excuse_gaps && choice->drops_only_gaps;
    response->record.rows = choice->stages[CHOICE_WEIGHTED].count;
    if (site->roster != NULL) {
        response->choice = choice;
        return true;
    }
    /* A description of so few rows withholds everything, so there is nothing to subtract. */
    if (purpose == CHOICE_FOR_DESCRIPTION && response->record.rows < rules->min_rows)
        return true;
    response->choice = choice;
    return history_check(&rules->history, choice, rules->min_rows, &response->keys, error);
}

bool site_guard_admit(const struct site_resources *site, const struct site_request *request,
                      struct site_response *response, struct error *error)
{
    if (site->rules == NULL)
        return true;
    if (!start_record(site, request, response, error))
        return false;
    const struct frame *frame = shard_frame(site->shard);
    const bool describes = request->kind == SITE_DESCRIPTION;
    log_request(site, request, &response->record);
    response->covered = describes || site_guard_covers(site, request->options);
    /* What a masked site finds goes only to the other sites, and has no count in it. */
    if (site->roster != NULL && request->kind == SITE_FINDING)
        return true;
    if (frame == NULL || frame->rows == 0 || !response->covered)
        return true;
    return check_rows(site, frame, describes ? CHOICE_FOR_DESCRIPTION : CHOICE_FOR_FIT, response,
                      error);
}

bool site_guard_check_design(const struct site_resources *site, const struct site_request *request,
                             struct site_response *response, struct error *error)
{
    if (site->rules == NULL || site->roster != NULL)
        return true;
    const struct cell_design design = {request->schema, fit_loss(request->options)->labels,
                                       fit_problem(request->options, request->schema).intercept};
    if (cells_check(&design, &response->dataset, site->rules->min_rows, error))
        return true;
    if (response->covered)
        return false;
    if (error->kind == ERROR_INPUT) {
        log_warning(site->log, "rules",
                    "answering a fit without a formula, which with --columns would be %s",
                    error->message);
        response->record.reason =
            pool_format(&response->pool, "with --columns it would be %s", error->message);
    }
    return true;
}

/* The conclusion. */

/* What follows "FILE:LINE: " or "FILE: line N of this part: " at the start; else NULL. */
static const char *after_location(const char *message, const char *file)
{
    const size_t length = strlen(file);
    if (strncmp(message, file, length) != 0 || message[length] != ':')
        return NULL;
    const char *place = message + length + 1;
    const char *end = strstr(place, ": ");
    const bool has_line = (*place >= '0' && *place <= '9') || strncmp(place, " line ", 6) == 0;
    return has_line && end != NULL ? end + 2 : NULL;
}

/* "file:8: log(age - 50) is not finite" tells the age in line 8. A malformed cell, whose message
 * goes on with its column, tells nothing of a value, and the analyst can pass its line on. */
static void withhold_location(const struct site_resources *site, struct error *error)
{
    static const char malformed[] = "column \"";
    for (size_t i = 0; i < site->rules->file_count; i++) {
        const char *cause = after_location(error->message, input_path_name(site->rules->files[i]));
        if (cause == NULL || strncmp(cause, malformed, strlen(malformed)) == 0)
            continue;
        log_error(site->log, "row", "%s", error->message);
        memmove(error->message, cause, strlen(cause) + 1);
        text_append(error->message, sizeof error->message, "; its own log has the line");
        return;
    }
}

static bool write_record(const struct site_resources *site, const struct audit_entry *record)
{
    struct audit *audit = site->rules->audit;
    struct error cause;
    if (audit == NULL)
        return true;
    if (!audit_append(audit, record, &cause)) {
        log_error(site->log, "audit-failed", "--audit: %s", cause.message);
        return false;
    }
    log_event(site->log, LOG_INFO, "audit", LOG_FIELDS(LOG_TEXT("hash", audit_head(audit))),
              "recorded \"%s\" as %s, with hash %s", record->request,
              record->refused ? "refused" : "answered", audit_head(audit));
    return true;
}

bool site_guard_conclude(const struct site_resources *site, bool answered,
                         struct site_response *response, struct error *error)
{
    struct audit_entry *record = &response->record;
    if (site->rules == NULL)
        return answered;
    if (answered && response->choice != NULL)
        answered = rules_remember(site->rules, response->choice, &response->keys, &response->pool,
                                  record, error);
    else if (answered && response->finding.summary != NULL)
        record->rows = response->finding.summary->rows;
    else if (answered && response->finding.report != NULL)
        record->rows = response->finding.report->rows;
    else if (answered && response->dataset.y != NULL)
        record->rows = response->dataset.x.rows;
    struct audit_entry line = *record;
    if (!answered && response->covered)
        withhold_location(site, error);
    if (!answered) {
        line.refused = true;
        line.reason = error->message;
    }
    if (!write_record(site, &line))
        return error_input(error, "refused by --audit: it cannot record the request; its own log "
                                  "has the cause");
    return response->granted = answered;
}

void site_guard_record_refusal(const struct site_resources *site,
                               const struct site_request *request, const struct error *why)
{
    struct site_response response = {0};
    struct error unused, cause = *why;
    if (site->rules != NULL && start_record(site, request, &response, &unused)) {
        log_request(site, request, &response.record);
        site_guard_conclude(site, false, &response, &cause);
    }
    pool_release(&response.pool);
}

void site_guard_record_end(const struct site_resources *site, const struct site_response *response)
{
    struct audit_entry line = response->record;
    line.request = "end";
    line.row_keys = NULL;
    if (response->granted)
        write_record(site, &line);
}
