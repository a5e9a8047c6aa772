#include "common/family/loss.h"

#include <string.h>

#define LIST_LOSS(name) &loss_##name,
static const struct loss *const table[] = {LOSS_TABLE(LIST_LOSS) NULL};

const struct loss *loss_at(size_t index)
{
    return index < sizeof table / sizeof(const struct loss *) ? table[index] : NULL;
}

const char *loss_name_at(size_t index)
{
    return loss_at(index) != NULL ? loss_at(index)->name : NULL;
}

const struct loss *loss_find(const char *name)
{
    const struct loss *const *entry = table;
    while (*entry != NULL && strcmp((*entry)->name, name) != 0)
        entry++;
    return *entry;
}
