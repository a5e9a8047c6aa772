#include "common/net/wire_data.h"

#include "common/net/message.h"

static Curvet__Roles *roles_to_wire(const struct roles *roles, struct pool *pool)
{
    Curvet__Roles *message = roles != NULL ? POOL_NEW(pool, Curvet__Roles, 1) : NULL;
    if (message == NULL)
        return NULL;
    curvet__roles__init(message);
    message->label = roles->label;
    message->weight = roles->weight;
    message->offset = roles->offset;
    return message;
}

static struct roles *roles_from_wire(const Curvet__Roles *message, struct pool *pool)
{
    struct roles *roles = message != NULL ? POOL_NEW(pool, struct roles, 1) : NULL;
    if (roles != NULL)
        *roles = (struct roles){message->label, message->weight, message->offset};
    return roles;
}

static Curvet__Column **columns_to_wire(const struct column *columns, size_t count,
                                        struct pool *pool)
{
    Curvet__Column **list = POOL_NEW(pool, Curvet__Column *, count);
    Curvet__Column *messages = POOL_NEW(pool, Curvet__Column, count);
    for (size_t j = 0; list != NULL && messages != NULL && j < count; j++) {
        curvet__column__init(list[j] = &messages[j]);
        messages[j].name = columns[j].name;
        messages[j].levels = columns[j].levels;
        messages[j].n_levels = columns[j].n_levels;
        messages[j].declared = columns[j].declared;
        messages[j].reference = columns[j].reference;
    }
    return list;
}

static struct column *columns_from_wire(Curvet__Column *const *messages, size_t count,
                                        struct pool *pool)
{
    struct column *columns = POOL_NEW(pool, struct column, count);
    for (size_t j = 0; columns != NULL && j < count; j++) {
        columns[j] = (struct column){
            .name = messages[j]->name,
            .levels = messages[j]->levels,
            .n_levels = messages[j]->n_levels,
            .declared = messages[j]->declared,
            .reference = messages[j]->reference,
        };
    }
    return columns;
}

Curvet__Summary *summary_to_wire(const struct summary *summary, struct pool *pool)
{
    Curvet__Summary *message = summary != NULL ? POOL_NEW(pool, Curvet__Summary, 1) : NULL;
    if (message == NULL)
        return NULL;
    curvet__summary__init(message);
    message->rows = summary->rows;
    message->fingerprint = summary->fingerprint;
    message->labels = summary->labels;
    message->n_labels = summary->n_labels;
    message->rare_labels = summary->rare_labels;
    message->index_end = summary->index_end;
    message->index_zero = summary->index_zero;
    message->roles = roles_to_wire(summary->roles, pool);
    message->columns = columns_to_wire(summary->columns, summary->n_columns, pool);
    message->n_columns = summary->n_columns;
    message->ignored = summary->ignored;
    message->n_ignored = summary->n_ignored;
    message->not_ignored = summary->not_ignored;
    message->n_not_ignored = summary->n_not_ignored;
    message->part = summary->part;
    message->parts = summary->parts;
    return pool->failed ? NULL : message;
}

const struct summary *summary_from_wire(const Curvet__Summary *message, struct pool *pool)
{
    const Curvet__Summary *copy =
        message != NULL ? MESSAGE_CLONE(pool, Curvet__Summary, message) : NULL;
    struct summary *summary = copy != NULL ? POOL_NEW(pool, struct summary, 1) : NULL;
    if (summary == NULL)
        return NULL;
    *summary = (struct summary){
        .rows = copy->rows,
        .fingerprint = copy->fingerprint,
        .labels = copy->labels,
        .n_labels = copy->n_labels,
        .rare_labels = copy->rare_labels,
        .index_end = copy->index_end,
        .index_zero = copy->index_zero,
        .roles = roles_from_wire(copy->roles, pool),
        .columns = columns_from_wire(copy->columns, copy->n_columns, pool),
        .n_columns = copy->n_columns,
        .ignored = copy->ignored,
        .n_ignored = copy->n_ignored,
        .not_ignored = copy->not_ignored,
        .n_not_ignored = copy->n_not_ignored,
        .part = copy->part,
        .parts = copy->parts,
    };
    return pool->failed ? NULL : summary;
}

Curvet__Schema *schema_to_wire(const struct schema *schema, struct pool *pool)
{
    Curvet__Schema *message = schema != NULL ? POOL_NEW(pool, Curvet__Schema, 1) : NULL;
    if (message == NULL)
        return NULL;
    curvet__schema__init(message);
    message->features = schema->features;
    message->classes = schema->classes;
    message->n_classes = schema->n_classes;
    message->index_base = schema->index_base;
    message->feature_names = schema->feature_names;
    message->n_feature_names = schema->n_feature_names;
    message->roles = roles_to_wire(schema->roles, pool);
    message->columns = columns_to_wire(schema->columns, schema->n_columns, pool);
    message->n_columns = schema->n_columns;
    return pool->failed ? NULL : message;
}

const struct schema *schema_from_wire(const Curvet__Schema *message, struct pool *pool)
{
    const Curvet__Schema *copy =
        message != NULL ? MESSAGE_CLONE(pool, Curvet__Schema, message) : NULL;
    struct schema *schema = copy != NULL ? POOL_NEW(pool, struct schema, 1) : NULL;
    if (schema == NULL)
        return NULL;
    *schema = (struct schema){
        .features = copy->features,
        .classes = copy->classes,
        .n_classes = copy->n_classes,
        .index_base = copy->index_base,
        .feature_names = copy->feature_names,
        .n_feature_names = copy->n_feature_names,
        .roles = roles_from_wire(copy->roles, pool),
        .columns = columns_from_wire(copy->columns, copy->n_columns, pool),
        .n_columns = copy->n_columns,
    };
    return pool->failed ? NULL : schema;
}
