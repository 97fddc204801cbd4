#include "common/resp/inline.h"

struct splitter {
    const char *at;
    const char *end;
    char *out; /* has room for the whole line, since unquoting never lengthens it */
};

static bool ends_word(char c)
{
    return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

static bool is_space(char c)
{
    return ends_word(c) || c == '\v' || c == '\f';
}

static int hex_value(char c)
{
    c = ascii_lower(c);
    if (c >= '0' && c <= '9')
        return c - '0';
    return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

/* Reads what follows a backslash between double quotes. There is at least one byte. */
static char take_escape(struct splitter *s)
{
    static const char named[] = {
        ['a'] = '\a', ['b'] = '\b', ['n'] = '\n', ['r'] = '\r', ['t'] = '\t'};
    unsigned char c = (unsigned char)*s->at++;
    if (c == 'x' && s->end - s->at >= 2 && hex_value(s->at[0]) >= 0 && hex_value(s->at[1]) >= 0) {
        s->at += 2;
        return (char)(hex_value(s->at[-2]) * 16 + hex_value(s->at[-1]));
    }
    return (char)(c < sizeof(named) && named[c] ? named[c] : c);
}

/* Copies up to the closing quote, which must end the word. */
static bool take_quoted(struct splitter *s, char quote)
{
    while (s->at < s->end) {
        char c = *s->at++;
        if (c == quote)
            return s->at == s->end || is_space(*s->at);
        if (c == '\\' && s->at < s->end && (quote == '"' || *s->at == quote))
            c = take_escape(s);
        *s->out++ = c;
    }
    return false;
}

static bool take_word(struct splitter *s)
{
    while (s->at < s->end && !ends_word(*s->at)) {
        char c = *s->at++;
        if (c == '"' || c == '\'')
            return take_quoted(s, c);
        *s->out++ = c;
    }
    return true;
}

enum resp_status resp_split_inline(struct slice line, struct resp_args *args)
{
    if (line.len == 0)
        return RESP_COMPLETE;
    buffer_truncate(&args->words, 0);
    if (!buffer_reserve(&args->words, line.len))
        return RESP_NO_MEMORY;
    args->words.len = line.len;

    struct splitter s = {line.data, line.data + line.len, args->words.data};
    for (;;) {
        while (s.at < s.end && is_space(*s.at))
            s.at++;
        if (s.at == s.end)
            return RESP_COMPLETE;
        const char *word = s.out;
        if (!take_word(&s))
            return RESP_MALFORMED;
        if (!resp_args_push(args, (struct slice){word, (size_t)(s.out - word)}))
            return RESP_NO_MEMORY;
    }
}
