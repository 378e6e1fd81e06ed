/* Turns the findings of daemon/analysis/contents/ into replies. */
#include "daemon/worker/query_kind.h"
