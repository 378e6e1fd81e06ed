/* Turns the findings of daemon/analysis/events/ into replies. */
#include "daemon/worker/query_kind.h"
