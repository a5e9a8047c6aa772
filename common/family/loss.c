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

static const struct loss *const binomials[] = {&loss_logistic, BINOMIAL_TABLE(LIST_LOSS) NULL};

const char *loss_link_name_at(size_t index)
{
    for (const struct loss *const *entry = binomials; *entry != NULL; entry++)
        if ((*entry)->labels == LABELS_TWO && index-- == 0)
            return (*entry)->link_name;
    return NULL;
}

const struct loss *loss_binomial(const char *link_name, bool grouped)
{
    const struct loss *const *entry = binomials;
    while (*entry != NULL && (strcmp((*entry)->link_name, link_name) != 0 ||
                              ((*entry)->labels == LABELS_PROPORTION) != grouped))
        entry++;
    return *entry;
}
