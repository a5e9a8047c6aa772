/* A server that a test steers by hand, with real workers at the other end and no driver between.
 * It can tell each worker anything, in any order. Messages lie in scratch memory. */
#ifndef CURVET_TESTS_MOCK_SERVER_H
#define CURVET_TESTS_MOCK_SERVER_H

#include "tests/support/star.h"

struct mock_link {
    struct port port;
    struct machine *worker;
    uint64_t session;
    const Curvet__FromWorker *last; /* that it sent */
};

/* A worker's index is its seat. */
struct mock_server {
    struct star *star;
    struct mock_link links[STAR_MOST_SITES];
    Curvet__Inquiry opening; /* step 0, but for its `masked` */
    uint64_t session;
    uint64_t steps[STAR_MOST_SITES];                           /* the next for each */
    const Curvet__InquiryResponse *responses[STAR_MOST_SITES]; /* the last from each */
};

/* Takes over the star, and starts its workers. */
struct mock_server *mock_server_open(struct star *star);
void mock_server_close(struct mock_server *server);

/* Replaces a worker by a new one on the same rows and keys. */
void mock_server_restart(struct mock_server *server, size_t seat);

/* What the worker sends back; NULL if nothing. */
const Curvet__FromWorker *mock_server_tell(struct mock_server *server, size_t seat,
                                           Curvet__ToWorker message);
const Curvet__InquiryResponse *mock_server_inquire(struct mock_server *server, size_t seat,
                                                   Curvet__Inquiry inquiry);

/* Sets the opening of a new session, with options as for star_job. Sends nothing. */
void mock_server_plan_fit(struct mock_server *server, const char *options);

/* Gives one worker its next step, which is the opening at first. Sets and returns its response. */
const Curvet__InquiryResponse *mock_server_step(struct mock_server *server, size_t seat,
                                                Curvet__MaskedRequest request);

/* The step that carries the letters in `written` to one reader. */
Curvet__MaskedRequest mock_server_letters(const struct mock_server *server,
                                          const Curvet__InquiryResponse *const *written,
                                          size_t reader);

/* As an honest server does: the opening to all, or the last letters to all. */
void mock_server_open_all(struct mock_server *server);
void mock_server_relay(struct mock_server *server);

/* Plans a fit and takes it as far as the workers' last letters allow. */
void mock_server_agree(struct mock_server *server, const char *options);

#endif
