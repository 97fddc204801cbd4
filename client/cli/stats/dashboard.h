/* The daemon's state for people. */
#ifndef SHMDICT_CLIENT_CLI_STATS_DASHBOARD_H
#define SHMDICT_CLIENT_CLI_STATS_DASHBOARD_H

#include "client/cli/stats/info.h"

/* Rates are since `earlier`, or if that is NULL as the daemon gives them. */
void dashboard_draw(struct buffer *out, const struct info *info, const struct info *earlier);

#endif
