/* Finds the members of records, and knows where libstdc++ keeps what its classes hold. */
#include "daemon/debuginfo/member.h"

#include "daemon/debuginfo/text.h"

struct member_search {
	const char *name;
	const char *base; /* the name of a base class that is sought instead, or its tail */
	bool is_exact;	  /* no tail will do */
	bool is_deep;	  /* looks inside named members too, and passes over empty ones */
};

static bool is_called(const struct type *type, const char *name)
{
	return type->name && text_has_tail(type->name, name, strlen(name), ':');
}

static bool is_sought(const struct member_search *search, const struct type_member *member)
{
	if (search->base && !member->is_base)
		return false;
	if (search->base) {
		const struct type *type = type_resolve(member->type);

		return search->is_exact ? type->name && !strcmp(type->name, search->base)
					: is_called(type, search->base);
	}
	return member->name && !strcmp(member->name, search->name) && !(search->is_deep && member_is_empty(member));
}

static bool is_virtual_from(const struct member_route *route, unsigned first)
{
	for (unsigned i = first; i < route->count; i++)
		if (route->members[i]->is_virtual)
			return true;
	return false;
}

/* Of two routes that part at index `first`, keeps one. A class's own member dominates that of its virtual base. */
static void choose(struct member_route *best, const struct member_route *other, unsigned first)
{
	bool is_shared = is_virtual_from(best, first);

	if (is_shared == is_virtual_from(other, first))
		best->is_ambiguous |= !is_shared || best->members[best->count - 1] != other->members[other->count - 1];
	else if (is_shared)
		*best = *other;
}

static bool find(const struct type *record, const struct member_search *search, struct member_route *route)
{
	unsigned first = route->count;
	struct member_route best = { 0 };

	if (!type_is_record(record) || first == COUNT_OF(route->members))
		return false;
	route->count++;
	for (size_t i = 0; i < record->member_count; i++) {
		route->members[first] = &record->members[i];
		if (is_sought(search, route->members[first]))
			return true;
	}
	/* Bases come first in a record, and its anonymous members hide them. */
	for (size_t i = record->member_count; i--;) {
		const struct type_member *member = route->members[first] = &record->members[i];

		if ((member->name && !search->is_deep) || !find(type_resolve(member->type), search, route))
			continue;
		if (!member->is_base || search->is_deep)
			return true;
		if (best.count)
			choose(&best, route, first);
		else
			best = *route;
		route->count = first + 1;
		route->is_ambiguous = false;
	}
	route->count = first;
	if (best.count)
		*route = best;
	return best.count;
}

bool member_find(const struct type *record, const char *name, struct member_route *route)
{
	const char *colon = strrchr(name, ':');
	_cleanup_free_ char *base = colon && colon > name ? xstrndup(name, colon - 1 - name) : NULL;

	*route = (struct member_route){ 0 };
	if (base && !is_called(record, base)) {
		if (!find(record, &(struct member_search){ .base = base }, route))
			return false;
		record = type_resolve(route->members[route->count - 1]->type);
	}
	return find(record, &(struct member_search){ .name = base ? colon + 1 : name }, route);
}

bool member_find_base(const struct type *record, const struct type *base, struct member_route *route)
{
	*route = (struct member_route){ 0 };
	return type_is_record(base) && base->name &&
	       find(record, &(struct member_search){ .base = base->name, .is_exact = true }, route);
}

/* A unique_ptr keeps its deleter under the same member name as its pointer, so the deleter must be empty. */
static bool holds_only_pointer(const struct type *record)
{
	return !starts_with(record->name, "std::unique_ptr<") || record->size == sizeof(uint64_t);
}

bool member_find_content(const struct type *record, struct member_route *route)
{
	static const struct {
		const char *prefix;
		const char *member;
	} contents[] = {
		{ "std::array<", "_M_elems" },
		{ "std::vector<", "_M_start" },
		{ "std::atomic<", "_M_i" },
		{ "std::atomic<", "_M_p" },
		{ "std::atomic<", "_M_fp" },
		{ "std::shared_ptr<", "_M_ptr" },
		{ "std::unique_ptr<", "_M_head_impl" },
		{ "std::basic_string<", "_M_p" },
	};

	*route = (struct member_route){ 0 };
	for (size_t i = 0; i < COUNT_OF(contents); i++)
		if (starts_with(record->name, contents[i].prefix) && holds_only_pointer(record) &&
		    find(record, &(struct member_search){ .name = contents[i].member, .is_deep = true }, route))
			return true;
	return false;
}

bool member_find_extent(const struct type *record, struct member_route *route)
{
	const char *name = starts_with(record->name, "std::vector<")	     ? "_M_finish"
			   : starts_with(record->name, "std::basic_string<") ? "_M_string_length"
									     : NULL;

	*route = (struct member_route){ 0 };
	return name && find(record, &(struct member_search){ .name = name, .is_deep = true }, route);
}

static void list(const struct type *record, name_visitor *visit, void *visitor, unsigned depth)
{
	for (size_t i = 0; i < record->member_count && depth < TYPE_DEPTH_LIMIT; i++) {
		if (record->members[i].name)
			visit(visitor, record->members[i].name);
		else
			list(type_resolve(record->members[i].type), visit, visitor, depth + 1);
	}
}

void member_list(const struct type *record, name_visitor *visit, void *visitor)
{
	list(record, visit, visitor, 0);
}

static bool is_empty(const struct type *type, unsigned depth)
{
	type = type_resolve(type);
	if (!type_is_record(type) || type->is_declaration || depth == TYPE_DEPTH_LIMIT)
		return false;
	for (size_t i = 0; i < type->member_count; i++)
		if (!is_empty(type->members[i].type, depth + 1))
			return false;
	return true;
}

bool member_is_empty(const struct type_member *member)
{
	return is_empty(member->type, 0);
}

bool member_is_library_class(const struct type *record)
{
	return type_is_record(record) &&
	       (starts_with(record->name, "std::") || starts_with(record->name, "__gnu_cxx::"));
}
