#include "daemon/server/poller.h"

enum {
    STREAK_NEEDED = 8,
    MISSES_FORGIVEN = 2,
    MISSES_MAX = 12, /* at worst, one sleep in a thousand is preceded by a vain spin */
};

void poller_note_input(struct poller *poller, const void *peer)
{
    poller->armed = true;
    if (peer != poller->peers[0] && peer != poller->peers[1]) {
        poller->peers[1] = poller->peers[0];
        poller->peers[0] = peer;
        poller->streak = 0;
    } else if (poller->streak < STREAK_NEEDED) {
        poller->streak++;
    }
}

bool poller_should_spin(struct poller *poller)
{
    if (!poller->armed || poller->streak < STREAK_NEEDED)
        return false;
    if (poller->rest == 0)
        return true;
    poller->rest--;
    return false;
}

void poller_note_spin(struct poller *poller, bool found_work)
{
    if (found_work) {
        poller->misses -= poller->misses > 0;
        return;
    }
    poller->armed = false;
    poller->misses += poller->misses < MISSES_MAX;
    if (poller->misses > MISSES_FORGIVEN)
        poller->rest = 1U << (poller->misses - MISSES_FORGIVEN);
}
