#include "api/tables.h"

#include "common/base/limits.h"
#include "common/design/catalogue.h"
#include "common/table/arrow_abi.h"
#include "common/table/memory.h"
#include "common/table/summary.h"

#include <stdlib.h>
#include <string.h>

struct curvet_table {
    char *name; /* NULL only for a file */
    char *path; /* NULL unless it is a file */
    bool is_stream, stream_was_read;
    struct ArrowArrayStream stream;
    struct memory_matrix matrix;
};

static struct curvet_table *create(const char *name, const char *path)
{
    struct curvet_table *table = calloc(1, sizeof *table);
    name = name == NULL && path == NULL ? "data" : name;
    if (table != NULL && (name == NULL || (table->name = strdup(name)) != NULL) &&
        (path == NULL || (table->path = strdup(path)) != NULL))
        return table;
    curvet_table_destroy(table);
    return NULL;
}

struct curvet_table *curvet_table_from_arrow(const char *name, struct ArrowArrayStream *stream)
{
    struct curvet_table *table = create(name, NULL);
    if (table != NULL) {
        table->is_stream = true;
        table->stream = *stream;
    } else if (stream->release != NULL) {
        stream->release(stream);
    }
    stream->release = NULL;
    return table;
}

struct curvet_table *curvet_table_from_file(const char *name, const char *path)
{
    return create(name, path);
}

struct curvet_table *curvet_table_from_dense(const char *name, size_t rows, size_t columns,
                                             const double *values, const double *labels,
                                             const double *weights, const double *offsets)
{
    return curvet_table_from_sparse(name, rows, columns, NULL, NULL, values, labels, weights,
                                    offsets);
}

struct curvet_table *curvet_table_from_sparse(const char *name, size_t rows, size_t columns,
                                              const int64_t *starts, const int32_t *indices,
                                              const double *values, const double *labels,
                                              const double *weights, const double *offsets)
{
    struct curvet_table *table = create(name, NULL);
    if (table != NULL)
        table->matrix = (struct memory_matrix){rows,    columns, values,  starts,
                                               indices, labels,  weights, offsets};
    return table;
}

void curvet_table_destroy(struct curvet_table *table)
{
    if (table == NULL)
        return;
    if (table->stream.release != NULL)
        table->stream.release(&table->stream);
    free(table->name);
    free(table->path);
    free(table);
}

static bool check_table(struct curvet_table *const *tables, size_t index, struct error *error)
{
    const struct curvet_table *table = tables[index];
    if (table == NULL)
        return error_no_memory(error); /* its constructor's failure */
    if (table->name == NULL)
        return true;
    if (table->name[0] == '\0' || !catalogue_is_name(table->name))
        return error_input(error, "a table's name needs 1 to %zu bytes of UTF-8 text",
                           TABLE_MOST_NAME_BYTES);
    if (table->is_stream && (table->stream_was_read || table->stream.release == NULL))
        return error_input(error, "%s: its stream has been read already; make a new one",
                           table->name);
    for (size_t k = 0; k < index; k++)
        if (tables[k]->name != NULL && strcmp(tables[k]->name, table->name) == 0)
            return error_input(error, "two tables are named \"%s\"; rename one", table->name);
    return true;
}

bool tables_attach(struct curvet_context *context, struct curvet_table *const *tables, size_t count)
{
    struct invocation *call = &context->call;
    if (count > LIMIT_WORKERS)
        return error_input(&call->error, "more than %zu tables", LIMIT_WORKERS);
    for (size_t i = 0; i < count; i++)
        if (!check_table(tables, i, &call->error))
            return false;
    struct operand_table *operands = POOL_NEW(&call->pool, struct operand_table, count);
    struct memory_table *memories = POOL_NEW(&call->pool, struct memory_table, count);
    call->operands = POOL_NEW(&call->pool, const char *, count);
    if (!pool_check(&call->pool, &call->error))
        return false;
    for (size_t i = 0; i < count; i++) {
        struct curvet_table *table = tables[i];
        memories[i] = (struct memory_table){table->is_stream ? &table->stream : NULL, table->matrix,
                                            &context->cancellation};
        operands[i] = (struct operand_table){table->name, table->path ? NULL : &memories[i]};
        call->operands[i] = table->path != NULL ? table->path : table->name;
        if (table->is_stream)
            table->stream_was_read = true;
    }
    call->tables = operands;
    call->operand_count = count;
    return true;
}

bool tables_check_width(const struct curvet_table *table, size_t features, struct error *error)
{
    const bool dense = !table->is_stream && table->path == NULL && table->matrix.starts == NULL;
    return !dense || table->matrix.columns == features ||
           error_input(error, "%s has %zu columns, but the model has %zu", table->name,
                       table->matrix.columns, features);
}
