/* Turns the findings of daemon/analysis/flowback/ into replies. */
#include "daemon/worker/query_kind.h"
