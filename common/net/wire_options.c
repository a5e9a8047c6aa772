#include "common/net/wire_options.h"

bool fit_options_export(const struct fit_options *options, struct pool *pool,
                        Curvet__Setting ***settings, size_t *count, struct error *error)
{
    size_t known = 0;
    while (fit_option_at(known) != NULL)
        known++;
    Curvet__Setting *storage = POOL_NEW(pool, Curvet__Setting, known);
    *settings = POOL_NEW(pool, Curvet__Setting *, known);
    *count = 0;
    for (size_t i = 0; i < known && storage != NULL && *settings != NULL; i++) {
        char text[OPTION_TEXT_CAPACITY];
        if (!fit_option_is_changed(fit_option_at(i), options, text))
            continue;
        curvet__setting__init(&storage[i]);
        storage[i].name = pool_text(pool, fit_option_at(i)->name);
        storage[i].value = pool_text(pool, text);
        (*settings)[(*count)++] = &storage[i];
    }
    return pool_check(pool, error);
}

bool fit_options_import(Curvet__Setting *const *settings, size_t count, enum topology topology,
                        struct fit_options *options, struct error *error)
{
    *options = fit_options_defaults();
    for (size_t i = 0; i < count; i++)
        if (!fit_option_set(options, settings[i]->name, settings[i]->value, error))
            return false;
    return fit_options_complete(options, error) && fit_options_check(options, topology, error);
}
