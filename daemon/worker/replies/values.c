/* Turns the findings of daemon/analysis/values/ into replies. */
#include "daemon/worker/query_kind.h"
