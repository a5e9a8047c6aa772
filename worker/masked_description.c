#include "worker/masked_description.h"

#include "common/describe/gather.h"
#include "common/design/cautions.h"
#include "common/fit/masked_options.h"
#include "common/net/wire_describe.h"
#include "common/net/wire_outline.h"
#include "worker/site_guard.h"

/* The first sum. Each site counts 1 where it has anything. */
enum {
    SITES_WITH_ROWS,
    SITES_WITH_GROUPS,
    RULES_TALLY,
    SITES_WITH_VALUES = RULES_TALLY + HISTORY_TALLY_SIZE, /* and on, for each column */
};

static size_t own_min_rows(const struct site_resources *site)
{
    return site->rules != NULL ? site->rules->min_rows : DESCRIBE_DEFAULT_MIN_ROWS;
}

static bool say_outline(struct masked_description *self, struct turn *turn, struct error *error)
{
    *turn = (struct turn){.kind = TURN_LETTER};
    return outline_pack(&self->outline, &self->answer.pool, &turn->text, error);
}

static bool choose_rows(struct masked_description *self, struct error *error)
{
    const struct frame *frame = shard_frame(self->site->shard);
    struct pool *pool = &self->answer.pool;
    self->joint.pool = pool;
    self->outline = (struct outline){(char *)self->site->site, own_min_rows(self->site),
                                     .has_rows = frame != NULL && frame->rows > 0};
    if (!self->outline.has_rows)
        return frame != NULL || shard_summary(self->site->shard)->rows == 0 ||
               error_input(error, "it holds no table with named columns");
    self->joint.frame = frame;
    const struct question filter = {.where = self->request.where};
    const struct caution_rules rules = {.min_rows = own_min_rows(self->site), .silent = true};
    struct cautions none;
    if (!selection_filter(&filter, frame, self->site->site, pool, &self->joint.rows, error) ||
        !cautions_find(&filter, frame, rules, pool, &none, error) ||
        !tally_shape_of_rows(&self->request, frame, self->joint.rows, pool, &self->own, error))
        return false;
    self->outline.lacks_by =
        self->own.by.name != NULL && frame_find_column(frame, self->own.by.name) == FRAME_NO_COLUMN;
    return outline_names(&self->own, pool, &self->outline.shape, error);
}

bool masked_description_open(struct masked_description *self, const Curvet__Inquiry *inquiry,
                             struct turn *turn, struct error *error)
{
    const struct site_request request = {SITE_DESCRIPTION, .describe = &self->request,
                                         .requester = inquiry->requester};
    if (!describe_request_from_wire(inquiry->describe, &self->answer.pool, &self->request, error))
        return false;
    return (site_guard_admit(self->site, &request, &self->answer, error) &&
            masked_check_description(&self->request, error) && choose_rows(self, error) &&
            say_outline(self, turn, error)) ||
           site_guard_conclude(self->site, false, &self->answer, error);
}

static bool merge_letters(struct masked_description *self, const struct bytes *texts,
                          struct error *error)
{
    const struct roster *roster = self->site->roster;
    struct pool *pool = &self->answer.pool;
    struct outline *outlines = POOL_NEW(pool, struct outline, roster->count);
    if (!pool_check(pool, error))
        return false;
    for (size_t seat = 0; seat < roster->count; seat++)
        if (!outline_unpack(texts[seat], pool, &outlines[seat], error))
            return error_wrap(error, "the letter from %s", roster->sites[seat].name);
    return outlines_merge(&self->request, outlines, roster->count, pool, &self->joint.agreed,
                          error);
}

/* `values` is scratch, with room for the rows. */
static bool has_values(const struct joint_tally *joint, const char *name, double *values)
{
    if (name == NULL || joint->rows.count == 0)
        return false;
    gather_column(joint->frame, frame_find_column(joint->frame, name), joint->rows, values);
    for (size_t i = 0; i < joint->rows.count; i++)
        if (!isnan(values[i]))
            return true;
    return false;
}

static bool count_sites(struct masked_description *self, struct turn *turn, struct error *error)
{
    const struct joint_tally *joint = &self->joint;
    const struct tally_shape *shape = &joint->agreed.shape;
    const struct site_rules *rules = self->site->rules;
    const size_t size = SITES_WITH_VALUES + shape->n_columns;
    double *counts = POOL_NEW(joint->pool, double, size);
    double *values = POOL_NEW(joint->pool, double, joint->rows.count);
    if (!pool_check(joint->pool, error))
        return false;
    counts[SITES_WITH_ROWS] = joint->rows.count > 0;
    counts[SITES_WITH_GROUPS] = has_values(joint, shape->by.name, values);
    if (self->answer.choice != NULL)
        history_tally(&rules->history, self->answer.choice, rules->min_rows, counts + RULES_TALLY);
    for (size_t j = 0; j < shape->n_columns; j++)
        counts[SITES_WITH_VALUES + j] = has_values(joint, shape->columns[j].name, values);
    *turn = (struct turn){TURN_SUM, .numbers = counts, .count = size, .window = WINDOW_COUNTS};
    return true;
}

static bool singles_out(double sites)
{
    return sites > 0 && sites < ROSTER_FEWEST_SITES;
}

static bool judge(struct masked_description *self, const double *total, struct error *error)
{
    const struct site_rules *rules = self->site->rules;
    if (total[SITES_WITH_ROWS] < ROSTER_FEWEST_SITES || singles_out(total[SITES_WITH_GROUPS]))
        return error_input(error,
                           "fewer than %d sites have %s, so their total would single them out, "
                           "which --roster forbids",
                           ROSTER_FEWEST_SITES,
                           total[SITES_WITH_ROWS] < ROSTER_FEWEST_SITES ? "any of these rows"
                                                                        : "a value for --by");
    return self->answer.choice == NULL ||
           history_judge(&rules->history, self->answer.choice, total + RULES_TALLY, rules->min_rows,
                         &self->answer.keys, error);
}

/* A note keeps a column's levels from being proposed. The next letters do not carry it. */
static bool note_hidden_columns(struct joint_tally *joint, struct error *error)
{
    struct tally_shape *shape = &joint->agreed.shape;
    for (size_t j = 0; j < shape->n_columns; j++)
        if (joint->hidden[j] && shape->columns[j].note == NULL)
            shape->columns[j].note =
                pool_format(joint->pool, "column \"%s\" has values at fewer than %d sites",
                            shape->columns[j].name, ROSTER_FEWEST_SITES);
    return pool_check(joint->pool, error);
}

static bool propose_levels(struct masked_description *self, const double *total, struct turn *turn,
                           struct error *error)
{
    struct joint_tally *joint = &self->joint;
    bool *hidden = POOL_NEW(joint->pool, bool, joint->agreed.shape.n_columns);
    if (!pool_check(joint->pool, error))
        return false;
    for (size_t j = 0; j < joint->agreed.shape.n_columns; j++)
        hidden[j] = singles_out(total[SITES_WITH_VALUES + j]);
    joint->hidden = hidden;
    return note_hidden_columns(joint, error) &&
           (!self->outline.has_rows ||
            outline_propose(&self->own, &joint->agreed, joint->frame, joint->rows, joint->pool,
                            &self->outline.shape, error)) &&
           say_outline(self, turn, error);
}

static bool agree_on_levels(struct masked_description *self, const struct bytes *texts,
                            struct error *error)
{
    const size_t columns = self->joint.agreed.shape.n_columns;
    return merge_letters(self, texts, error) &&
           (self->joint.agreed.shape.n_columns == columns ||
            error_protocol(error, "a site's two letters name different columns")) &&
           note_hidden_columns(&self->joint, error);
}

static bool say_sum(const struct joint_numbers *numbers, struct window window, struct turn *turn)
{
    *turn = (struct turn){TURN_SUM, .numbers = numbers->values, .count = numbers->count,
                          .window = window};
    return true;
}

bool masked_description_hear(struct masked_description *self, struct heard heard, struct turn *turn,
                             struct error *error)
{
    struct joint_tally *joint = &self->joint;
    struct joint_numbers numbers;
    switch (self->stage++) {
    case SAID_NAMES:
        return (merge_letters(self, heard.texts, error) && count_sites(self, turn, error)) ||
               site_guard_conclude(self->site, false, &self->answer, error);
    case SAID_SITES:
        return site_guard_conclude(self->site, judge(self, heard.total, error), &self->answer,
                                   error) &&
               propose_levels(self, heard.total, turn, error);
    case SAID_LEVELS:
        return agree_on_levels(self, heard.texts, error) && joint_count(joint, &numbers, error) &&
               say_sum(&numbers, WINDOW_COUNTS, turn);
    case SAID_COUNTS:
        return joint_sum(joint, heard.total, &numbers, error) &&
               say_sum(&numbers, WINDOW_FULL, turn);
    case SAID_SUMS:
        return joint_deviate(joint, heard.total, &numbers, error) &&
               say_sum(&numbers, WINDOW_FULL, turn);
    case SAID_DEVIATIONS:
        *turn = (struct turn){TURN_RESULT, .description = &self->answer.description};
        return joint_describe(joint, heard.total, &self->answer.description, error);
    }
    return error_protocol(error, "the description has been given already");
}

void masked_description_release(struct masked_description *self)
{
    site_response_release(&self->answer);
}
