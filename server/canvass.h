/* One inquiry, put to workers, and their responses. It sends again what was lost. It keeps no
 * pointer to a member, and a worker that joins again counts as another. A zeroed
 * struct is closed.
 *
 * The workers of a roster answer with letters to each other. The canvass relays those, and ends
 * only when the workers have a result. It may be moved while nothing is awaited. */
#ifndef CURVET_SERVER_CANVASS_H
#define CURVET_SERVER_CANVASS_H

#include "common/mask/fixed_point.h"
#include "server/members.h"

/* A member that was present when the canvass opened. */
struct canvass_entry {
    uint64_t joining; /* as in struct member */
    bool awaited;
    uint64_t next_ping; /* the number of the first ping to follow the inquiry */
    size_t resends;
    Curvet__Letter **letters; /* for it, in the present step */
};

struct canvass {
    struct members *members; /* NULL if it is closed */
    struct pool pool;        /* the caller may use it too, for what is to last as long */
    Curvet__Inquiry inquiry;
    struct canvass_entry *entries;
    /* The same members, in the same order. What these point to lasts only while canvass_is_current.
     */
    struct party *parties;
    const Curvet__InquiryResponse **responses; /* likewise; each is NULL unless it has come */
    struct pool response_pool;
    size_t count, awaited;
    size_t messages, bytes; /* sent and received; the caller may reset them */
    struct error error;     /* the first failure, after which nothing is awaited; or zeroed */

    /* For the workers of a roster. */
    size_t *seats;                /* NULL for other workers */
    Curvet__MaskedRequest masked; /* the present step */
    struct pool request_pool;
    size_t lost_sessions; /* since the workers last had a result */
};

/* Lists the members that are present, but only one of those with --shard dynamic, and fails as
 * deal_check_members does. The caller then fills in the rest of `inquiry`, and asks
 * those that it needs. */
bool canvass_open(struct canvass *canvass, struct members *members, struct error *error);
void canvass_ask(struct canvass *canvass, size_t index);
void canvass_close(struct canvass *canvass);

/* For the workers of a roster, in place of canvass_ask. The first checks that they are one, and
 * asks them all. Once they have a result, the second gives them a task, which it copies. The third
 * begins again with the workers of the same names, as they now are. */
void canvass_ask_roster(struct canvass *canvass);
void canvass_ask_task(struct canvass *canvass, const Curvet__Task *task, struct window window);
void canvass_reopen(struct canvass *canvass);

/* Whether it is open, and the members that are present are just those that it lists. */
bool canvass_is_current(const struct canvass *canvass);

/* Each ignores what is not awaited, and is true if the canvass has thereby ended. */
bool canvass_take_response(struct canvass *canvass, const struct member *member,
                           const Curvet__InquiryResponse *response);
bool canvass_take_pong(struct canvass *canvass, struct member *member, uint64_t pong);

#endif
