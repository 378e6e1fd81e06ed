/* Refuses the queries that no other file answers. */
#include "daemon/analysis/answer.h"

#define PENDING(name, request_type, answer_type)                                                                       \
	__attribute__((weak)) struct error *answer_##name(                                                             \
		_unused_ struct query *query, _unused_ const request_type *request, _unused_ answer_type *answer)      \
	{                                                                                                              \
		return error_new(ERROR_UNSUPPORTED, "this build of ppd cannot answer `" #name "`");                    \
	}

PENDING(uses, Ppd__UsesRequest, Ppd__Uses)
PENDING(order, Ppd__OrderRequest, Ppd__Order)
PENDING(static_graph, Ppd__StaticGraphRequest, Ppd__StaticGraph)
