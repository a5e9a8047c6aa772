/* The program's exit statuses, and which one each kind of error gets. */
#ifndef CURVET_OPERATIONS_EXIT_STATUS_H
#define CURVET_OPERATIONS_EXIT_STATUS_H

#include "common/base/error.h"

enum exit_status {
    EXIT_DONE = 0,
    EXIT_FAILED = 1,
    EXIT_BAD_INPUT = 2,
    EXIT_UNCONVERGED = 3,
};

static inline enum exit_status exit_status_of(enum error_kind kind)
{
    return kind == ERROR_NONE          ? EXIT_DONE
           : kind == ERROR_INPUT       ? EXIT_BAD_INPUT
           : kind == ERROR_UNCONVERGED ? EXIT_UNCONVERGED
                                       : EXIT_FAILED;
}

#endif
