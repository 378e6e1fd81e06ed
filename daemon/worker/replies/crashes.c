/* Turns the findings of daemon/analysis/crashes/ into replies. */
#include "daemon/worker/query_kind.h"
