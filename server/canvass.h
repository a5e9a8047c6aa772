/* One inquiry, put to workers, and their responses. It sends again what was lost. It keeps no
 * pointer to a member, and a worker that joins again counts as another. A zeroed
 * struct is closed. */
#ifndef CURVET_SERVER_CANVASS_H
#define CURVET_SERVER_CANVASS_H

#include "server/members.h"

/* A member that was present when the canvass opened. */
struct canvass_entry {
    uint64_t joining; /* as in struct member */
    bool awaited;
    uint64_t next_ping; /* the number of the first ping to follow the inquiry */
    size_t resends;
    const Curvet__InquiryResponse *response; /* NULL unless it has come */
};

struct canvass {
    struct members *members; /* NULL if it is closed */
    struct pool pool;        /* the caller may use it too, for what is to last as long */
    Curvet__Inquiry inquiry;
    struct canvass_entry *entries;
    /* The same members, in the same order. What these point to lasts only while canvass_is_current.
     */
    struct party *parties;
    size_t count, awaited;
    struct error error; /* the first failure, after which nothing is awaited; or zeroed */
};

/* Lists the members that are present. The caller then fills in the rest of `inquiry`, and asks
 * those that it needs. */
bool canvass_open(struct canvass *canvass, struct members *members, struct error *error);
void canvass_ask(struct canvass *canvass, size_t index);
void canvass_close(struct canvass *canvass);

/* Whether it is open, and the members that are present are just those that it lists. */
bool canvass_is_current(const struct canvass *canvass);

/* Each ignores what is not awaited, and is true if the canvass has thereby ended. */
bool canvass_take_response(struct canvass *canvass, const struct member *member,
                           const Curvet__InquiryResponse *response);
bool canvass_take_pong(struct canvass *canvass, struct member *member, uint64_t pong);

#endif
