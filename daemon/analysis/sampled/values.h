/* Values and dependences, as far as samples show them. Each stands for its namesake in values/ or flowback/. */
#pragma once

#include "daemon/analysis/flowback/flowback.h"

struct error *sampled_print(struct query *query, const struct value_question *question, struct value_finding *found);
struct error *sampled_history(struct query *query, const struct value_question *question, uint64_t limit,
			      struct write_history *found);
struct error *sampled_flowback(struct query *query, const struct flow_question *question, struct flow_graph *found);
