#include "common/model/loss_design.h"

bool shard_bind(struct shard *shard, const struct schema *schema, const struct loss *loss,
                struct dataset *dataset, struct error *error)
{
    return bind_for_fit(shard, schema, loss_label_spec(loss), dataset, error);
}
