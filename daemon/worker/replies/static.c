/* Turns the findings of daemon/analysis/static/ into replies. */
#include "daemon/worker/query_kind.h"
