/* log(sum of exp(z_k)) - z_y: softmax cross-entropy. With p the probabilities, the second
 * derivative is diag(p) - p p', so p stands for it. */
#include "common/family/elementary.h"
#include "common/family/loss.h"

KERNEL_INLINE void exponentiate_body(size_t count, double *values)
{
    for (size_t i = 0; i < count; i++)
        values[i] = elementary_exp(values[i]);
}
DEFINE_KERNEL(exponentiate, (size_t count, double *values), (count, values),
              exponentiate_body(count, values))

static void evaluate(const struct loss_batch *batch)
{
    const size_t classes = batch->outputs;
    for (size_t i = 0; i < batch->count; i++) {
        const double *z = batch->z + i * classes;
        double top = z[0];
        for (size_t k = 1; k < classes; k++)
            top = z[k] > top ? z[k] : top;
        for (size_t k = 0; k < classes; k++)
            batch->hessian[i * classes + k] = z[k] - top;
        batch->value[i] = top - z[(size_t)batch->y[i]];
    }
    exponentiate(batch->count * classes, batch->hessian);
    for (size_t i = 0; i < batch->count; i++) {
        double *p = batch->hessian + i * classes;
        double *gradient = batch->gradient + i * classes;
        /* Summing the other classes apart keeps a near-certain row's loss and gradient accurate. */
        const size_t label = (size_t)batch->y[i];
        double others = 0;
        for (size_t k = 0; k < classes; k++)
            others += k != label ? p[k] : 0;
        const double total = others + p[label];
        batch->value[i] += p[label] == 1 ? log1p(others) : log(total);
        for (size_t k = 0; k < classes; k++)
            gradient[k] = p[k] /= total;
        gradient[label] = -others / total;
    }
}

static double separation_violation(double y, const double *change, size_t outputs)
{
    double top = change[0];
    for (size_t k = 1; k < outputs; k++)
        top = fmax(top, change[k]);
    return top - change[(size_t)y];
}

const struct loss loss_multinomial = {
    .name = "multinomial",
    .ratio_name = "odds ratio",
    .labels = LABELS_MANY,
    .evaluate = evaluate,
    .separation_violation = separation_violation,
};
