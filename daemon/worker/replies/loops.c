/* Turns the findings of daemon/analysis/loops/ into replies. */
#include "daemon/worker/query_kind.h"
