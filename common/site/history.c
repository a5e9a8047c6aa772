#include "common/site/history.h"

#include "common/base/random.h"

#include <assert.h>
#include <string.h>

struct answered_rows {
    struct answered_rows *earlier;
    uint64_t key;
    uint64_t *words;
};

/* A tally is the table's rows, and then this for each stage. */
enum {
    STAGE_ROWS,
    STAGE_DIGEST,
    STAGE_LEAST, /* for each slot, the least difference from a set in it */
    STAGE_NEAR = STAGE_LEAST + HISTORY_SLOTS, /* and 1 if any of the differences is small */
    STAGE_SIZE = STAGE_NEAR + HISTORY_SLOTS,
};
static_assert(HISTORY_TALLY_SIZE == 1 + CHOICE_STAGES * STAGE_SIZE, "the header has this layout");

enum {
    DIGEST_BITS = 40 /* so that the sum over LIMIT_WORKERS sites is exact in a double */
};

/* What the rule needs to know of a choice, at one site or over all. */
struct choice_counts {
    size_t table_rows;
    size_t rows[CHOICE_STAGES];
    bool is_repeat[CHOICE_STAGES]; /* of an earlier set */
    bool is_near[CHOICE_STAGES];   /* to an earlier set, or to the rows outside one */
};

static uint64_t digest_stage(const struct row_choice *choice, enum choice_stage stage)
{
    uint64_t digest = choice->salt;
    for (size_t w = 0; w < row_bits_words(choice->table_rows); w++) {
        struct random hash = random_seeded(digest, choice->stages[stage].words[w]);
        digest = random_bits(&hash);
    }
    return digest >> (64 - DIGEST_BITS);
}

static size_t difference(const struct row_choice *choice, enum choice_stage stage,
                         const struct answered_rows *answered)
{
    size_t rows = 0;
    for (size_t w = 0; w < row_bits_words(choice->table_rows); w++)
        rows += (size_t)__builtin_popcountll(choice->stages[stage].words[w] ^ answered->words[w]);
    return rows;
}

static bool was_answered(const struct history *history, const struct row_choice *choice,
                         enum choice_stage stage, uint64_t key)
{
    for (const struct answered_rows *set = history->latest; set != NULL; set = set->earlier)
        if (set->key == key && difference(choice, stage, set) == 0)
            return true;
    return false;
}

/* Which term a site's own rows lack is no part of a pooled refusal. */
static bool refuse_omission(const struct row_choice *choice, enum choice_stage stage,
                            struct threshold threshold, struct error *error)
{
    if (stage == CHOICE_COMPLETE && !threshold.pooled && choice->missing_term != NULL)
        return threshold_refuse(threshold, error,
                                "\"%.200s\" is missing in too few rows to leave them out; leave "
                                "out the term, or more rows with --where '!is.na(...) & ...'",
                                choice->missing_term);
    return threshold_refuse(threshold, error,
                            "%s leaves out too few rows, which subtraction would expose",
                            choice->causes[stage]);
}

static bool judge_counts(const struct choice_counts *counts, const struct row_choice *choice,
                         struct threshold threshold, struct error *error)
{
    for (enum choice_stage stage = 0; stage < CHOICE_STAGES; stage++)
        if (threshold_forbids(threshold, counts->rows[stage]))
            return threshold_refuse(threshold, error, "the fit would use too few rows");
    size_t before = counts->table_rows;
    for (enum choice_stage stage = 0; stage < CHOICE_STAGES; stage++) {
        const size_t rows = counts->rows[stage];
        const bool judged =
            !counts->is_repeat[stage] && (stage == CHOICE_FILTERED || !choice->excused);
        if (judged && threshold_forbids(threshold, before - rows))
            return refuse_omission(choice, stage, threshold, error);
        if (judged && rows > 0 && rows < before && counts->is_near[stage])
            return threshold_refuse(
                threshold, error,
                "%s gives rows that differ too little from those of an earlier "
                "request, or from all the others, which subtraction would expose",
                choice->causes[stage]);
        before = rows;
    }
    return true;
}

bool history_check(const struct history *history, const struct row_choice *choice, size_t min_rows,
                   struct choice_keys *keys, struct error *error)
{
    const struct threshold threshold = {min_rows, false};
    struct choice_counts counts = {.table_rows = choice->table_rows};
    for (enum choice_stage stage = 0; stage < CHOICE_STAGES; stage++) {
        keys->stages[stage] = digest_stage(choice, stage);
        counts.rows[stage] = choice->stages[stage].count;
        for (const struct answered_rows *set = history->latest; set != NULL; set = set->earlier) {
            const size_t rows = difference(choice, stage, set);
            counts.is_repeat[stage] |= rows == 0;
            counts.is_near[stage] |= threshold_forbids(threshold, rows) ||
                                     threshold_forbids(threshold, choice->table_rows - rows);
        }
    }
    return judge_counts(&counts, choice, threshold, error);
}

bool history_add(struct history *history, const struct row_choice *choice,
                 const struct choice_keys *keys, struct error *error)
{
    const size_t words = row_bits_words(choice->table_rows);
    for (enum choice_stage stage = 0; stage < CHOICE_STAGES; stage++) {
        if (was_answered(history, choice, stage, keys->stages[stage]))
            continue;
        struct answered_rows *set = POOL_NEW(&history->pool, struct answered_rows, 1);
        uint64_t *copy = POOL_NEW(&history->pool, uint64_t, words);
        if (set == NULL || copy == NULL)
            return error_no_memory(error);
        memcpy(copy, choice->stages[stage].words, words * sizeof *copy);
        *set = (struct answered_rows){history->latest, keys->stages[stage], copy};
        history->latest = set;
    }
    return true;
}

void history_release(struct history *history)
{
    pool_release(&history->pool);
    history->latest = NULL;
}

/* An even slot is for a set, and the next for the rows outside it. */
static void tally_stage(const struct history *history, const struct row_choice *choice,
                        enum choice_stage stage, struct threshold threshold, double *record)
{
    bool is_filled[HISTORY_SLOTS] = {false};
    record[STAGE_ROWS] = (double)choice->stages[stage].count;
    record[STAGE_DIGEST] = (double)digest_stage(choice, stage);
    for (const struct answered_rows *set = history->latest; set != NULL; set = set->earlier) {
        const size_t rows = difference(choice, stage, set);
        const size_t differences[2] = {rows, choice->table_rows - rows};
        for (size_t side = 0; side < 2; side++) {
            const size_t slot = 2 * (size_t)(set->key % (HISTORY_SLOTS / 2)) + side;
            if (!is_filled[slot] || (double)differences[side] < record[STAGE_LEAST + slot])
                record[STAGE_LEAST + slot] = (double)differences[side];
            if (threshold_forbids(threshold, differences[side]))
                record[STAGE_NEAR + slot] = 1;
            is_filled[slot] = true;
        }
    }
}

void history_tally(const struct history *history, const struct row_choice *choice, size_t min_rows,
                   double tally[HISTORY_TALLY_SIZE])
{
    memset(tally, 0, HISTORY_TALLY_SIZE * sizeof *tally);
    tally[0] = (double)choice->table_rows;
    for (enum choice_stage stage = 0; stage < CHOICE_STAGES; stage++)
        tally_stage(history, choice, stage, (struct threshold){min_rows, true},
                    tally + 1 + (size_t)stage * STAGE_SIZE);
}

bool history_judge(const struct history *history, const struct row_choice *choice,
                   const double total[HISTORY_TALLY_SIZE], size_t min_rows,
                   struct choice_keys *keys, struct error *error)
{
    if (!threshold_check_tally(total, HISTORY_TALLY_SIZE, error))
        return false;
    struct choice_counts counts = {.table_rows = (size_t)total[0]};
    for (enum choice_stage stage = 0; stage < CHOICE_STAGES; stage++) {
        const double *record = total + 1 + (size_t)stage * STAGE_SIZE;
        keys->stages[stage] = (uint64_t)record[STAGE_DIGEST];
        counts.rows[stage] = (size_t)record[STAGE_ROWS];
        counts.is_repeat[stage] = was_answered(history, choice, stage, keys->stages[stage]);
        for (size_t slot = 0; slot < HISTORY_SLOTS; slot++)
            counts.is_near[stage] |=
                record[STAGE_NEAR + slot] > 0 && record[STAGE_LEAST + slot] < (double)min_rows;
    }
    return judge_counts(&counts, choice, (struct threshold){min_rows, true}, error);
}

size_t history_dropped_rows(const double total[HISTORY_TALLY_SIZE])
{
    const double *filtered = total + 1 + (size_t)CHOICE_FILTERED * STAGE_SIZE;
    const double *complete = total + 1 + (size_t)CHOICE_COMPLETE * STAGE_SIZE;
    return (size_t)fmax(filtered[STAGE_ROWS] - complete[STAGE_ROWS], 0);
}
