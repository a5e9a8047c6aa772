#include "common/net/wire_outline.h"

#include "common/design/catalogue.h"
#include "common/net/message.h"
#include "proto/mask.pb-c.h"

static Curvet__ColumnOutline *column_to_wire(const struct tally_column *column,
                                             Curvet__ColumnOutline *message)
{
    curvet__column_outline__init(message);
    message->name = column->name != NULL ? column->name : "";
    message->type = (Curvet__ValueType)column->type;
    message->note = column->note != NULL ? column->note : "";
    message->levels = column->levels;
    message->n_levels = tally_has_levels(column) ? column->n_listed : 0;
    message->values = column->values;
    message->n_values = tally_has_moments(column) ? column->n_listed : 0;
    return message;
}

bool outline_pack(const struct outline *outline, struct pool *pool, struct bytes *text,
                  struct error *error)
{
    const struct tally_shape *shape = &outline->shape;
    Curvet__Outline message = CURVET__OUTLINE__INIT;
    Curvet__ColumnOutline by, *columns = POOL_NEW(pool, Curvet__ColumnOutline, shape->n_columns);
    message.columns = POOL_NEW(pool, Curvet__ColumnOutline *, shape->n_columns);
    if (!pool_check(pool, error))
        return false;
    message.site = outline->site;
    message.min_rows = outline->min_rows;
    message.has_rows = outline->has_rows;
    message.lacks_by = outline->lacks_by;
    message.by = column_to_wire(&shape->by, &by);
    message.n_columns = shape->n_columns;
    for (size_t j = 0; j < shape->n_columns; j++)
        message.columns[j] = column_to_wire(&shape->columns[j], &columns[j]);
    *text = message_pack_into(pool, &message.base);
    return pool_check(pool, error);
}

/* The column borrows from the message. False if that is malformed. */
static bool column_from_wire(const Curvet__ColumnOutline *message, struct tally_column *column)
{
    if (message == NULL || (unsigned)message->type > VALUE_TEXT)
        return false;
    *column = (struct tally_column){.name = message->name,
                                    .type = (enum value_type)message->type,
                                    .note = message->note[0] != '\0' ? message->note : NULL,
                                    .levels = message->levels,
                                    .values = message->values,
                                    .n_listed = message->n_levels + message->n_values};
    bool ok = catalogue_is_name(message->name) && text_is_utf8(message->note) &&
              message->n_levels <= (tally_has_levels(column) ? DESCRIBE_MOST_LEVELS : 0) &&
              message->n_values <= (tally_has_moments(column) ? DESCRIBE_FEW_VALUES : 0);
    for (size_t k = 0; ok && k < message->n_levels; k++)
        ok = catalogue_is_name(message->levels[k]);
    return ok;
}

static bool outline_from_wire(const Curvet__Outline *message, struct pool *pool,
                              struct outline *outline, struct error *error)
{
    *outline = (struct outline){message->site, message->min_rows, message->has_rows,
                                .lacks_by = message->lacks_by};
    struct tally_shape *shape = &outline->shape;
    shape->n_columns = message->n_columns;
    shape->columns = POOL_NEW(pool, struct tally_column, message->n_columns);
    if (!pool_check(pool, error))
        return false;
    bool ok = catalogue_is_name(message->site) && message->n_columns <= TABLE_MOST_COLUMNS &&
              column_from_wire(message->by, &shape->by);
    for (size_t j = 0; ok && j < message->n_columns; j++)
        ok = column_from_wire(message->columns[j], &shape->columns[j]);
    return ok || error_protocol(error, "the outline of its columns is malformed");
}

bool outline_unpack(struct bytes text, struct pool *pool, struct outline *outline,
                    struct error *error)
{
    struct unpacker unpacker = {0};
    const ProtobufCMessage *read =
        message_unpack(&unpacker, &curvet__outline__descriptor, text, error);
    const ProtobufCMessage *kept = read != NULL ? message_clone(pool, read) : NULL;
    unpacker_release(&unpacker);
    return read != NULL && pool_check(pool, error) &&
           outline_from_wire((const Curvet__Outline *)kept, pool, outline, error);
}
