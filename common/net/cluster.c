#include "common/net/cluster.h"

#include "common/base/file.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/net/lines.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define MOST_FILE_BYTES ((size_t)4 << 20) /* a kilobyte for each of LIMIT_WORKERS peers */
#define MOST_HOST_BYTES 255               /* the limit of a DNS name */
#define DIGITS "0123456789"
#define ALPHANUMERIC DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define LINE_FORM "NAME tcp://HOST:PORT [PUBLIC_KEY]"

/* The length of the name, IPv4 address or bracketed IPv6 address at `host`; 0 if there is none. */
static size_t host_length(const char *host)
{
    if (host[0] != '[')
        return strspn(host, ALPHANUMERIC "._-");
    const size_t inside = strspn(host + 1, ALPHANUMERIC ":.%_-");
    return inside > 0 && host[1 + inside] == ']' ? inside + 2 : 0;
}

static bool check_address(const char *address, struct error *error)
{
    static const char scheme[] = "tcp://";
    const bool tcp = strncmp(address, scheme, strlen(scheme)) == 0;
    const char *host = tcp ? address + strlen(scheme) : "";
    const size_t length = host_length(host);
    if (host[0] == '*')
        return error_input(error, "other peers cannot connect to \"%.80s\"; give this peer's host",
                           address);
    if (length == 0 || length > MOST_HOST_BYTES || host[length] != ':')
        return error_input(error, "\"%.80s\" is not an address of the form tcp://HOST:PORT",
                           address);
    const char *port = host + length + 1;
    if (port[0] < '1' || port[strspn(port, DIGITS)] != '\0' || strtoul(port, NULL, 10) > UINT16_MAX)
        return error_input(error, "the port of \"%.80s\" is not a number from 1 to 65535", address);
    return true;
}

/* Each five characters are a 32-bit number in base 85. */
static bool is_key(const char *word)
{
    static const char alphabet[] = ALPHANUMERIC ".-:+=^!/*?&<>()[]{}@%$#";
    if (strlen(word) != CLUSTER_KEY_LENGTH || strspn(word, alphabet) != CLUSTER_KEY_LENGTH)
        return false;
    for (size_t group = 0; group < CLUSTER_KEY_LENGTH; group += 5) {
        uint64_t value = 0;
        for (size_t i = group; i < group + 5; i++)
            value = value * 85 + (uint64_t)(strchr(alphabet, word[i]) - alphabet);
        if (value > UINT32_MAX)
            return false;
    }
    return true;
}

/* Reads the current line into index cluster->count, without counting it yet. */
static bool read_member(struct lines *lines, struct cluster *cluster, struct error *error)
{
    if (cluster->count == LIMIT_WORKERS)
        return error_input(error, "a cluster has at most %zu peers", LIMIT_WORKERS);
    const char *name = lines_word(lines), *address = lines_word(lines);
    if (address == NULL)
        return error_input(error, "a name or an address is missing; write " LINE_FORM);
    if (!text_check_name(name, error) || !check_address(address, error))
        return false;
    /* No key starts with '#', the greatest digit, as that would overflow its first group. */
    const char *key = lines_word(lines);
    if (key != NULL && !is_key(key))
        return error_input(error,
                           "the third word is not a public key; give the %d characters in %s.pub, "
                           "or start a comment with '#'",
                           CLUSTER_KEY_LENGTH, name);
    if (lines_word(lines) != NULL)
        return error_input(error, "too many words; write " LINE_FORM);
    cluster->names[cluster->count] = name;
    cluster->addresses[cluster->count] = address;
    cluster->keys[cluster->count] = key;
    return true;
}

/* Compares the member just read with those before it, whose line numbers are `numbers`. */
static bool check_member(const struct cluster *cluster, const size_t *numbers, struct error *error)
{
    const size_t last = cluster->count;
    const char *name = cluster->names[last], *key = cluster->keys[last];
    if ((key == NULL) != (cluster->keys[0] == NULL))
        return error_input(
            error, "%s has a key and %s has none; give a key on every line or on none",
            cluster->names[key != NULL ? last : 0], cluster->names[key != NULL ? 0 : last]);
    for (size_t i = 0; i < last; i++) {
        const char *same = NULL;
        if (strcmp(cluster->names[i], name) == 0)
            same = "name";
        else if (strcasecmp(cluster->addresses[i], cluster->addresses[last]) == 0)
            same = "address";
        else if (key != NULL && strcmp(cluster->keys[i], key) == 0)
            same = "key";
        if (same != NULL)
            return error_input(error, "%s has the same %s as line %zu; each peer needs its own",
                               name, same, numbers[i]);
    }
    return true;
}

bool cluster_parse(const char *path, const char *text, size_t size, struct pool *pool,
                   struct cluster *cluster, struct error *error)
{
    *cluster = (struct cluster){
        .names = POOL_NEW(pool, const char *, LIMIT_WORKERS),
        .addresses = POOL_NEW(pool, const char *, LIMIT_WORKERS),
        .keys = POOL_NEW(pool, const char *, LIMIT_WORKERS),
    };
    size_t *numbers = POOL_NEW(pool, size_t, LIMIT_WORKERS);
    struct lines lines;
    if (!pool_check(pool, error) || !lines_open(&lines, path, text, size, pool, error))
        return false;
    while (lines_next(&lines)) {
        if (!read_member(&lines, cluster, error) || !check_member(cluster, numbers, error))
            return error_wrap(error, "%s:%zu", path, lines.number);
        numbers[cluster->count++] = lines.number;
    }
    if (cluster->count == 0)
        return error_input(error, "%s: no peers; write a line " LINE_FORM " for each", path);
    if (cluster->keys[0] == NULL)
        cluster->keys = NULL;
    return true;
}

bool cluster_read(const char *path, struct pool *pool, struct cluster *cluster, struct error *error)
{
    char *text;
    size_t size;
    return file_read(path, MOST_FILE_BYTES, pool, &text, &size, error) &&
           cluster_parse(path, text, size, pool, cluster, error);
}

size_t cluster_find(const struct cluster *cluster, const char *name)
{
    size_t i = 0;
    while (i < cluster->count && strcmp(cluster->names[i], name) != 0)
        i++;
    return i;
}
