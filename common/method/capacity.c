#include "common/method/capacity.h"

#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/linalg/vector.h"

enum {
    VECTOR_COPIES = 16 /* of the problem's size that a party holds, with a method's and messages' */
};

bool capacity_check_vectors(const struct problem *problem, size_t memory, struct error *error)
{
    const double bytes = (double)problem->size * sizeof(double) * VECTOR_COPIES;
    if (problem->size == 0)
        return error_input(error, "the data has no features, and there is no intercept to fit");
    if (problem->penalised > LIMIT_FEATURES)
        return error_input(error, "%s coefficients are past the limit of %s",
                           text_count(problem->penalised).text, text_count(LIMIT_FEATURES).text);
    if (bytes > (double)memory)
        return error_input(error, "%s coefficients need %s of memory, and there is %s",
                           text_count(problem->size).text, text_bytes(bytes).text,
                           text_bytes((double)memory).text);
    return true;
}

static double hessian_bytes(size_t side, size_t copies)
{
    return (double)copies * (double)triangle_size(side) * sizeof(double);
}

bool capacity_allows_hessian(size_t side, size_t copies, size_t memory)
{
    return side <= LIMIT_HESSIAN_SIDE && hessian_bytes(side, copies) <= (double)memory;
}

bool capacity_allows_bordered(size_t side, struct column_range levels, size_t copies, size_t memory)
{
    const size_t numbers = bordered_size(side, levels);
    return numbers <= triangle_size(LIMIT_HESSIAN_SIDE) &&
           copies * numbers * sizeof(double) <= memory;
}

bool capacity_check_hessian(size_t side, size_t copies, size_t memory, struct error *error)
{
    if (capacity_allows_hessian(side, copies, memory))
        return true;
    if (side > LIMIT_HESSIAN_SIDE)
        return error_input(error, "a Hessian for %s coefficients is past the limit of %s",
                           text_count(side).text, text_count(LIMIT_HESSIAN_SIDE).text);
    return error_input(error, "a Hessian for %s coefficients needs %s of memory, and there is %s",
                       text_count(side).text, text_bytes(hessian_bytes(side, copies)).text,
                       text_bytes((double)memory).text);
}
