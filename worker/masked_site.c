#include "worker/masked_site.h"

#include "common/base/limits.h"
#include "common/mask/agreement_share.h"
#include "common/mask/session.h"
#include "common/net/wire_data.h"
#include "common/net/wire_describe.h"
#include "worker/masked_description.h"
#include "worker/masked_fit.h"

#include <endian.h>
#include <stdlib.h>

enum {
    FIT_SLOT = 0
};

struct site_session {
    uint64_t id, step;
    const struct roster *roster;
    struct mask_session *secrets;
    struct pool pool; /* for what the sites have said */
    struct turn turn; /* this site's last */
    bool describes;
    struct masked_fit fit;
    struct masked_description description;
    const struct answered_rows *history; /* the latest, when it took its last step */
    struct error refusal;                /* once there is one, it answers every step */

    /* The response to the last step. */
    struct pool response_pool;
    Curvet__InquiryResponse response;
    Curvet__MaskedResponse masked;
    Curvet__Letter letter;
};

static void end_session(struct site_session **held)
{
    struct site_session *session = *held;
    if (session == NULL)
        return;
    mask_session_destroy(&session->secrets);
    masked_fit_release(&session->fit);
    masked_description_release(&session->description);
    pool_release(&session->response_pool);
    pool_release(&session->pool);
    free(session);
    *held = NULL;
}

static struct share_shape turn_shape(const struct site_session *session)
{
    return (struct share_shape){session->turn.count, session->turn.window, session->roster->count};
}

static bool send_share(struct site_session *session, struct bytes request, struct share_shape shape,
                       const double *numbers, struct error *error)
{
    if (share_words(shape) > LIMIT_MESSAGE_BYTES / sizeof(uint64_t))
        return error_input(error, "the masked sums are too large for a message; use fewer "
                                  "coefficients, or --method newton-cg");
    session->masked.n_share = share_words(shape);
    return mask_session_mask(session->secrets, request, shape, numbers, &session->response_pool,
                             &session->masked.share, error);
}

static bool send_letter(struct site_session *session, struct bytes text, struct error *error)
{
    struct letter letter;
    if (!mask_session_write(session->secrets, text, &session->response_pool, &letter, error))
        return false;
    curvet__letter__init(&session->letter);
    session->letter.body = (ProtobufCBinaryData){letter.body.size, (uint8_t *)letter.body.data};
    session->letter.slips = (ProtobufCBinaryData){letter.slips.size, (uint8_t *)letter.slips.data};
    session->masked.letter = &session->letter;
    return true;
}

/* The masked share goes in a letter, so that only the sites can add the shares up. */
static bool send_sealed_share(struct site_session *session, struct error *error)
{
    const size_t count = share_words(turn_shape(session));
    uint64_t *words;
    if (!mask_session_mask(session->secrets, (struct bytes){NULL, 0}, turn_shape(session),
                           session->turn.numbers, &session->response_pool, &words, error))
        return false;
    for (size_t i = 0; i < count; i++)
        words[i] = htole64(words[i]);
    return send_letter(session, (struct bytes){(const uint8_t *)words, count * sizeof *words},
                       error);
}

/* Sites that built different schemas, as different releases might, send only noise. */
static bool send_agreement(struct site_session *session, struct error *error)
{
    struct pool *pool = &session->response_pool;
    struct share_shape shape = turn_shape(session);
    Curvet__Schema *message = schema_to_wire(session->turn.schema, pool);
    if (!pool_check(pool, error))
        return false;
    if (message->formula != NULL) /* it has counted the sites that have rows */
        message->formula->rows = 0;
    const struct bytes schema = message_pack_into(pool, &message->base);
    if (!pool_check(pool, error))
        return false;
    const double *numbers = agreement_share_write(
        session->turn.numbers, schema, session->roster->own_seat == 0, pool, &shape.count);
    session->masked.agreed = true;
    return pool_check(pool, error) && send_share(session, schema, shape, numbers, error);
}

static bool say_turn(struct site_session *session, struct error *error)
{
    const struct turn *turn = &session->turn;
    if (turn->kind == TURN_LETTER)
        return send_letter(session, turn->text, error);
    if (turn->kind == TURN_SUM)
        return send_sealed_share(session, error);
    if (!session->describes)
        return send_agreement(session, error);
    mask_session_destroy(&session->secrets);
    session->response.description = description_to_wire(turn->description, &session->response_pool);
    return pool_check(&session->response_pool, error);
}

static bool add_shares(struct site_session *session, const struct bytes *texts, const double **sum,
                       struct error *error)
{
    const struct share_shape shape = turn_shape(session);
    const size_t count = share_words(shape);
    uint64_t *words = POOL_NEW(&session->response_pool, uint64_t, count);
    uint64_t *total = POOL_NEW(&session->response_pool, uint64_t, count);
    double *numbers = POOL_NEW(&session->pool, double, shape.count);
    if (words == NULL || total == NULL || numbers == NULL)
        return error_no_memory(error);
    for (size_t seat = 0; seat < shape.sites; seat++) {
        if (texts[seat].size != count * sizeof *words)
            return error_protocol(
                error,
                "%s counts other things than this site does; the sites may run different releases",
                session->roster->sites[seat].name);
        memcpy(words, texts[seat].data, texts[seat].size);
        for (size_t i = 0; i < count; i++)
            words[i] = le64toh(words[i]);
        share_add(shape, words, false, total);
    }
    struct window needed;
    *sum = numbers;
    return share_decode(shape, total, numbers, &needed) == TOTAL_EXACT ||
           error_protocol(error, "the sites' counts do not add up");
}

static bool take_letters(struct site_session *session, const Curvet__MaskedRequest *request,
                         struct error *error)
{
    const bool sum = session->turn.kind == TURN_SUM;
    struct pool *pool = sum ? &session->response_pool : &session->pool;
    struct letter *letters = POOL_NEW(pool, struct letter, request->n_letters);
    struct bytes *texts = POOL_NEW(pool, struct bytes, request->n_letters);
    if (!pool_check(pool, error))
        return false;
    for (size_t seat = 0; seat < request->n_letters; seat++) {
        const Curvet__Letter *letter = request->letters[seat];
        letters[seat] = (struct letter){{letter->body.data, letter->body.len},
                                        {letter->slips.data, letter->slips.len}};
    }
    struct heard heard = {.texts = sum ? NULL : texts};
    return mask_session_read(session->secrets, letters, request->n_letters, pool, texts, error) &&
           (!sum || add_shares(session, texts, &heard.total, error)) &&
           (session->describes
                ? masked_description_hear(&session->description, heard, &session->turn, error)
                : masked_fit_hear(&session->fit, heard, &session->turn, error)) &&
           say_turn(session, error);
}

static bool take_task(struct site_session *session, const Curvet__MaskedRequest *request,
                      struct error *error)
{
    struct share_shape shape = {0, {request->first_band, request->limbs}, session->roster->count};
    if (request->task == NULL || session->turn.schema == NULL || !window_is_valid(shape.window))
        return error_protocol(error, "a masked request has no task, or no valid window");
    struct pool scratch = {0};
    const struct bytes task = message_pack_into(&scratch, &request->task->base);
    const double *numbers;
    const bool ok =
        pool_check(&scratch, error) &&
        masked_fit_answer(&session->fit, request->task, &scratch, &numbers, &shape.count, error) &&
        send_share(session, task, shape, numbers, error);
    pool_release(&scratch);
    return masked_fit_note_share(&session->fit, ok, session->masked.n_share, error);
}

static bool take_opening(struct site_session *session, const Curvet__Inquiry *inquiry,
                         struct error *error)
{
    const struct bytes question = message_pack_into(&session->pool, &inquiry->base);
    return pool_check(&session->pool, error) &&
           mask_session_create(session->roster, question, &session->secrets, error) &&
           (session->describes
                ? masked_description_open(&session->description, inquiry, &session->turn, error)
                : masked_fit_open(&session->fit, inquiry, &session->turn, error)) &&
           say_turn(session, error);
}

static bool take_step(struct site_session *session, const Curvet__Inquiry *inquiry,
                      struct error *error)
{
    const Curvet__MaskedRequest *request = inquiry->masked;
    pool_release(&session->response_pool);
    curvet__inquiry_response__init(&session->response);
    curvet__masked_response__init(&session->masked);
    session->response.masked = &session->masked;
    session->step = request->step;
    if (request->step == 0)
        return take_opening(session, inquiry, error);
    return session->turn.kind == TURN_RESULT ? take_task(session, request, error)
                                             : take_letters(session, request, error);
}

static struct site_session *find_session(const struct masked_site *site, uint64_t id)
{
    for (size_t slot = 0; slot < MASKED_SESSIONS; slot++)
        if (site->sessions[slot] != NULL && site->sessions[slot]->id == id)
            return site->sessions[slot];
    return NULL;
}

/* It takes the place of the last fit, or of the oldest description. NULL if memory runs out. */
static struct site_session *add_session(struct masked_site *site, const Curvet__Inquiry *inquiry)
{
    const size_t slot =
        inquiry->describe == NULL ? FIT_SLOT : 1 + site->descriptions++ % (MASKED_SESSIONS - 1);
    end_session(&site->sessions[slot]);
    struct site_session *session = site->sessions[slot] = calloc(1, sizeof *session);
    if (session != NULL) {
        session->id = inquiry->masked->session;
        session->roster = site->resources->roster;
        session->describes = inquiry->describe != NULL;
        session->fit.site = session->description.site = site->resources;
        session->fit.name = site->name;
    }
    return session;
}

static const Curvet__InquiryResponse *report_loss(struct masked_site *site, uint64_t id)
{
    curvet__inquiry_response__init(&site->loss_response);
    curvet__masked_response__init(&site->loss);
    site->loss.lost = true;
    site->loss_response.id = id;
    site->loss_response.masked = &site->loss;
    return &site->loss_response;
}

static const struct answered_rows *latest_history(const struct masked_site *site)
{
    return site->resources->rules != NULL ? site->resources->rules->history.latest : NULL;
}

/* The differencing rule tallies in one step and judges in the next. If another request was granted
 * in between, the two have not been compared, so this one must begin again. */
static bool is_overtaken(const struct masked_site *site, const struct site_session *session)
{
    return session->turn.kind == TURN_SUM && session->refusal.kind == ERROR_NONE &&
           session->history != latest_history(site);
}

bool masked_site_respond(struct masked_site *site, const Curvet__Inquiry *inquiry,
                         const Curvet__InquiryResponse **response, struct error *error)
{
    const Curvet__MaskedRequest *request = inquiry->masked;
    if (request == NULL)
        return error_input(error, "this site has --roster, and sends only masked sums");
    struct site_session *session = find_session(site, request->session);
    const bool opens = session == NULL && request->step == 0;
    *response = NULL;
    if (opens && (session = add_session(site, inquiry)) == NULL)
        return error_no_memory(error);
    if (session == NULL || request->step > session->step + 1 ||
        (request->step > session->step && is_overtaken(site, session))) {
        *response = report_loss(site, inquiry->id);
        return true;
    }
    if (request->step < session->step)
        return true;
    const bool is_new = opens || request->step > session->step;
    if (is_new && session->refusal.kind == ERROR_NONE) {
        if (!take_step(session, inquiry, error)) {
            session->refusal = *error;
            mask_session_destroy(&session->secrets);
        }
        session->history = latest_history(site);
    }
    *error = session->refusal;
    session->response.id = inquiry->id;
    *response = &session->response;
    return error->kind == ERROR_NONE;
}

void masked_site_charge(struct masked_site *site, struct machine *machine)
{
    struct site_session *session = site->sessions[FIT_SLOT];
    if (session != NULL && session->fit.rows.executor != NULL)
        site_fit_charge(&session->fit.rows, machine);
}

bool masked_site_end_fit(struct masked_site *site, uint64_t id)
{
    const bool found = site->sessions[FIT_SLOT] != NULL && site->sessions[FIT_SLOT]->id == id;
    if (found)
        end_session(&site->sessions[FIT_SLOT]);
    return found;
}

void masked_site_release(struct masked_site *site)
{
    for (size_t slot = 0; slot < MASKED_SESSIONS; slot++)
        end_session(&site->sessions[slot]);
}
