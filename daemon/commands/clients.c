/* CLIENT: naming, listing and closing connections. */
#include "daemon/commands/clients.h"

#include <inttypes.h>
#include <stdlib.h>

#include "daemon/commands/arguments.h"
#include "daemon/commands/groups.h"
#include "daemon/commands/reply.h"
#include "daemon/commands/state.h"

/* ---- Names ---- */

/* Labels stand unquoted in CLIENT LIST, so they must be single words of visible ASCII. */
static bool set_label(struct call *call, struct buffer *label, struct slice text, const char *what)
{
    for (size_t i = 0; i < text.len; i++) {
        if (text.data[i] < '!' || text.data[i] > '~') {
            reply_error(call, "ERR %s cannot contain spaces, newlines or special characters.",
                        what);
            return false;
        }
    }
    struct buffer copy = {0};
    buffer_append_slice(&copy, text);
    if (copy.failed) {
        call_fail(call, STORE_NO_MEMORY);
        return false;
    }
    buffer_release(label);
    *label = copy;
    return true;
}

bool client_set_name(struct call *call, struct slice name)
{
    return set_label(call, &call->session->name, name, "Client names");
}

static void setname_command(struct call *call)
{
    if (client_set_name(call, call->argv[2]))
        reply_ok(call);
}

static void getname_command(struct call *call)
{
    if (call->session->name.len > 0)
        reply_bulk(call, session_name(call->session));
    else
        reply_null(call);
}

static void setinfo_command(struct call *call)
{
    bool is_name = arg_is(call, 2, "LIB-NAME");
    struct session *session = call->session;
    if (!is_name && !arg_is(call, 2, "LIB-VER"))
        reply_error(call, "ERR Unrecognized option '%.*s'", QUOTED(call->argv[2]));
    else if (set_label(call, is_name ? &session->library_name : &session->library_version,
                       call->argv[3], is_name ? "lib-name" : "lib-ver"))
        reply_ok(call);
}

static void id_command(struct call *call)
{
    reply_count(call, call->session->id);
}

/* ---- Listing ---- */

static void describe_label(struct buffer *out, const char *field, const struct buffer *label)
{
    buffer_printf(out, " %s=", field);
    buffer_append_slice(out, buffer_slice(label));
}

/* Some clients cannot parse a line without the fields that are always 0 here. */
static void describe_memory(struct buffer *out, const struct session *session)
{
    const struct host *host = session->commands->services.host;
    const struct transaction *transaction = &session->transaction;
    struct connection_memory memory = {.total_bytes = session_held_bytes(session)};
    if (host->measure)
        memory = host->measure(session->peer.connection);
    buffer_printf(out, " multi=%" PRId64 " qbuf=%zu qbuf-free=0 argv-mem=0 multi-mem=%zu",
                  transaction->open ? (int64_t)transaction->count : -1, memory.input_bytes,
                  transaction->held_bytes);
    buffer_printf(out, " obl=0 oll=0 omem=%zu tot-mem=%zu", memory.output_bytes,
                  memory.total_bytes);
}

static void describe_session(struct buffer *out, const struct session *session)
{
    const struct peer *peer = &session->peer;
    int64_t now = clock_monotonic_ns(session->commands->services.clock);

    buffer_printf(out, "id=%" PRIu64 " addr=%s:0 laddr=%s:0 fd=%d", session->id, peer->socket_path,
                  peer->socket_path, peer->fd);
    describe_label(out, "name", &session->name);
    buffer_printf(out, " age=%" PRId64 " idle=%" PRId64 " flags=%sU%s db=0 sub=0 psub=0 ssub=0",
                  (now - session->opened_ns) / NS_PER_SECOND,
                  (now - session->active_ns) / NS_PER_SECOND, session->transaction.open ? "x" : "",
                  peer->read_only ? "r" : "");
    describe_memory(out, session);
    buffer_printf(out, " cmd=%s user=default redir=-1 resp=%d",
                  session->last_command ? command_label(session->last_command).text : "NULL",
                  session->resp3 ? 3 : 2);
    describe_label(out, "lib-name", &session->library_name);
    describe_label(out, "lib-ver", &session->library_version);
    buffer_printf(out, " pid=%ld uid=%lu\n", (long)peer->pid, (unsigned long)peer->uid);
}

static void info_command(struct call *call)
{
    struct buffer text = {0};
    describe_session(&text, call->session);
    reply_text(call, &text);
}

/* Every client here is a normal one, so the other types that Redis has match nobody. */
static bool arg_client_type(struct call *call, size_t index, bool *is_normal)
{
    static const char *const types[] = {"normal", "master", "replica", "slave", "pubsub"};
    for (size_t i = 0; i < ARRAY_LEN(types); i++) {
        if (arg_is(call, index, types[i])) {
            *is_normal = i == 0;
            return true;
        }
    }
    reply_error(call, "ERR Unknown client type '%.*s'", QUOTED(call->argv[index]));
    return false;
}

static int compare_ids(const void *a, const void *b)
{
    int64_t left = *(const int64_t *)a;
    int64_t right = *(const int64_t *)b;
    return (left > right) - (left < right);
}

/* `ids` is sorted, or NULL for every session. */
static void reply_sessions(struct call *call, const int64_t *ids, size_t count)
{
    struct buffer text = {0};
    const struct session *session;
    TAILQ_FOREACH(session, &call->commands->sessions, link)
    {
        int64_t id = (int64_t)session->id;
        if (!session->closing && (!ids || bsearch(&id, ids, count, sizeof id, compare_ids)))
            describe_session(&text, session);
    }
    reply_text(call, &text);
}

static void list_by_id(struct call *call)
{
    size_t count = call->argc - 3;
    int64_t *ids = call_alloc(call, count, sizeof *ids);
    if (!ids)
        return;
    for (size_t i = 0; i < count; i++) {
        if (!arg_at_least(call, 3 + i, INT64_MIN, "Invalid client ID", &ids[i]))
            return;
    }
    qsort(ids, count, sizeof *ids, compare_ids);
    reply_sessions(call, ids, count);
}

static void list_command(struct call *call)
{
    bool is_normal = true;
    if (arg_is_option(call, 2, "ID")) {
        list_by_id(call);
    } else if (call->argc != 2 && (call->argc != 4 || !arg_is(call, 2, "TYPE"))) {
        reply_syntax_error(call);
    } else if (call->argc == 2 || arg_client_type(call, 3, &is_normal)) {
        if (is_normal)
            reply_sessions(call, NULL, 0);
        else
            reply_text(call, &(struct buffer){0});
    }
}

/* ---- Closing ---- */

struct victims {
    int64_t id; /* 0 for any, as is NULL below */
    const struct slice *address;
    const struct slice *local_address;
    bool normal;
    bool spare_caller;
};

static bool read_filter(struct call *call, size_t index, struct victims *victims)
{
    const struct slice *argument = &call->argv[index + 1];
    if (arg_is_option(call, index, "ID"))
        return arg_at_least(call, index + 1, 1, "client-id should be greater than 0", &victims->id);
    if (arg_is_option(call, index, "TYPE"))
        return arg_client_type(call, index + 1, &victims->normal);

    if (arg_is_option(call, index, "ADDR")) {
        victims->address = argument;
    } else if (arg_is_option(call, index, "LADDR")) {
        victims->local_address = argument;
    } else if (arg_is_option(call, index, "USER")) {
        if (slice_equal(*argument, SLICE("default")))
            return true;
        reply_error(call, "ERR No such user '%.*s'", QUOTED(*argument));
        return false;
    } else if (arg_is(call, index, "SKIPME") &&
               (arg_is(call, index + 1, "yes") || arg_is(call, index + 1, "no"))) {
        victims->spare_caller = arg_is(call, index + 1, "yes");
    } else {
        reply_syntax_error(call);
        return false;
    }
    return true;
}

/* Both ends of a connection go by the name "SOCKET-PATH:0". */
static bool has_address(const struct session *session, const struct slice *address)
{
    if (!address)
        return true;
    struct slice path = slice_of(session->peer.socket_path);
    return address->len == path.len + 2 && memcmp(address->data, path.data, path.len) == 0 &&
           memcmp(address->data + path.len, ":0", 2) == 0;
}

static bool is_victim(const struct session *session, const struct victims *victims)
{
    return !session->closing && victims->normal &&
           (victims->id == 0 || (uint64_t)victims->id == session->id) &&
           has_address(session, victims->address) && has_address(session, victims->local_address);
}

static uint64_t close_victims(struct call *call, const struct victims *victims)
{
    uint64_t count = 0;
    struct session *session;
    TAILQ_FOREACH(session, &call->commands->sessions, link)
    {
        bool is_caller = session == call->session;
        if (!is_victim(session, victims) || (is_caller && victims->spare_caller))
            continue;
        session->closing = true;
        if (!is_caller)
            call->commands->services.host->disconnect(session->peer.connection);
        count++;
    }
    return count;
}

static void kill_command(struct call *call)
{
    if (call->argc == 3) {
        if (close_victims(call, &(struct victims){.address = &call->argv[2], .normal = true}) > 0)
            reply_ok(call);
        else
            reply_error(call, "ERR No such client");
        return;
    }
    struct victims victims = {.normal = true, .spare_caller = true};
    for (size_t i = 2; i < call->argc; i += 2) {
        if (!read_filter(call, i, &victims))
            return;
    }
    reply_count(call, close_victims(call, &victims));
}

/* clang-format off */
static const struct command rows[] = {
    {"CLIENT", NULL, -2, 0, {0},
     "subcommand", "Names, lists and closes connections."},
    {"CLIENT|ID", id_command, 2, 0, {0},
     "", "Returns this connection's number."},
    {"CLIENT|SETNAME", setname_command, 3, 0, {0},
     "name", "Names this connection."},
    {"CLIENT|GETNAME", getname_command, 2, 0, {0},
     "", "Returns this connection's name."},
    {"CLIENT|SETINFO", setinfo_command, 4, 0, {0},
     "LIB-NAME|LIB-VER value", "Records which client library this connection uses."},
    {"CLIENT|INFO", info_command, 2, 0, {0},
     "", "Describes this connection."},
    {"CLIENT|LIST", list_command, -2, CMD_ADMIN, {0},
     "[TYPE type|ID id ...]", "Describes the connections, one on a line."},
    {"CLIENT|KILL", kill_command, -3, CMD_ADMIN, {0},
     "[ID id] [TYPE type] [USER user] [ADDR address] [LADDR address] [SKIPME yes|no]",
     "Closes the connections that match."},
    HELP_ROW("CLIENT"),
};
/* clang-format on */

const struct command_group client_commands = {"connection", rows, ARRAY_LEN(rows)};
