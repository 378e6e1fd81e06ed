/* Finds the members of records, through base classes and anonymous members. Each record is a resolved type. */
#pragma once

#include "daemon/debuginfo/expression.h"

/* The members to pass through, outermost first. */
struct member_route {
	const struct type_member *members[TYPE_DEPTH_LIMIT];
	unsigned count;
	bool is_ambiguous; /* another base class leads to a namesake */
};

/* A record's own member hides that of a base. `base::name` picks that of a base. */
bool member_find(const struct type *record, const char *name, struct member_route *route);

/* The route to the base class `base`. */
bool member_find_base(const struct type *record, const struct type *base, struct member_route *route);

/* The route to the elements of a std::array or std::vector, or to what a std::atomic or a smart pointer holds. */
bool member_find_content(const struct type *record, struct member_route *route);

/* The route to the end of a std::vector's elements, or to the length of a std::string. */
bool member_find_extent(const struct type *record, struct member_route *route);

void member_list(const struct type *record, name_visitor *visit, void *visitor);

/* Whether it is of a class with no data, which may share its address with another member. */
bool member_is_empty(const struct type_member *member);

bool member_is_library_class(const struct type *record);
