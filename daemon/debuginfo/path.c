/* Walks from an object down to the part that a range of bits falls in. */
#include "daemon/debuginfo/path.h"

#include <ctype.h>

#include "daemon/debuginfo/member.h"
#include "daemon/debuginfo/text.h"

#define LISTED_MEMBERS 8

/* The range runs from `low` to before `high`. Like `start`, they count bits from the outermost object. */
struct path_walk {
	struct text text;
	const struct type *type;
	uint64_t start;
	unsigned bit_size;
	uint64_t low;
	uint64_t high;
	unsigned flags;
	unsigned depth;
	bool is_nameless; /* the text does not name this base or anonymous member, so the walk cannot end here */
};

static void descend(struct path_walk *walk);

static uint64_t extent_of(const struct path_walk *walk)
{
	return walk->bit_size ? walk->bit_size : type_size(walk->type) * 8;
}

static bool is_exact(const struct path_walk *walk)
{
	return walk->low == walk->start && walk->high == walk->start + extent_of(walk);
}

/* Where a member of the record at `start` ends. A flexible array never does. */
static uint64_t end_of(const struct type_member *member, uint64_t start)
{
	const struct type *type = type_resolve(member->type);

	if (type->kind == TYPE_ARRAY && type->is_unbounded)
		return UINT64_MAX;
	return start + member->bit_offset + (member->bit_size ? member->bit_size : type_size(type) * 8);
}

static bool overlaps(const struct path_walk *walk, const struct type_member *member, uint64_t start)
{
	return !member->is_virtual && !member_is_empty(member) && start + member->bit_offset < walk->high &&
	       end_of(member, start) > walk->low;
}

static void enter_member(struct path_walk *walk, const struct type_member *member)
{
	if (member->name)
		text_printf(&walk->text, ".%s", member->name);
	walk->is_nameless = !member->name;
	walk->type = member->type;
	walk->start += member->bit_offset;
	walk->bit_size = member->bit_size;
}

static void list_members(struct path_walk *walk, const struct type *record, uint64_t start, unsigned depth,
			 size_t *count)
{
	for (size_t i = 0; i < record->member_count && depth < TYPE_DEPTH_LIMIT; i++) {
		const struct type_member *member = &record->members[i];

		if (!overlaps(walk, member, start))
			continue;
		if (!member->name)
			list_members(walk, type_resolve(member->type), start + member->bit_offset, depth + 1, count);
		else if (++*count <= LISTED_MEMBERS + 1)
			text_printf(&walk->text, "%s%s", *count > 1 ? ", " : ".{",
				    *count > LISTED_MEMBERS ? "..." : member->name);
	}
}

static bool enter_struct(struct path_walk *walk, const struct type *record)
{
	const struct type_member *found = NULL;
	size_t count = 0;

	for (size_t i = 0; i < record->member_count; i++) {
		if (overlaps(walk, &record->members[i], walk->start)) {
			found = &record->members[i];
			count++;
		}
	}
	if (count == 1) {
		enter_member(walk, found);
		return true;
	}

	/* A zero-length array is the older way to write a flexible one. */
	const struct type_member *last = record->member_count ? &record->members[record->member_count - 1] : NULL;
	if (!count && last && type_resolve(last->type)->kind == TYPE_ARRAY &&
	    walk->low >= walk->start + record->size * 8) {
		enter_member(walk, last);
		return true;
	}
	count = 0;
	list_members(walk, record, walk->start, 0, &count);
	text_add(&walk->text, count ? "}" : "");
	return false;
}

/* 3 if the range is exactly a part of the member, 2 if it is inside one, 1 if they only overlap. */
static int fit_of(const struct path_walk *walk, const struct type_member *member)
{
	struct path_walk trial = *walk;

	if (!overlaps(walk, member, walk->start))
		return 0;
	trial.text = (struct text){ 0 };
	trial.depth += 4;
	enter_member(&trial, member);
	descend(&trial);
	ARRAY_FREE(trial.text.bytes);
	if (is_exact(&trial))
		return 3;
	return walk->high <= end_of(member, walk->start) ? 2 : 1;
}

static bool enter_union(struct path_walk *walk, const struct type *record)
{
	const struct type_member *best = NULL;
	int best_fit = 0;

	for (size_t i = 0; i < record->member_count && best_fit < 3; i++) {
		int fit = fit_of(walk, &record->members[i]);

		if (fit > best_fit) {
			best = &record->members[i];
			best_fit = fit;
		}
	}
	if (best)
		enter_member(walk, best);
	return best;
}

static bool enter_array(struct path_walk *walk, const struct type *array)
{
	uint64_t each = type_size(array->target) * 8;

	if (!each || walk->high <= walk->start)
		return false;

	uint64_t first = (MAX(walk->low, walk->start) - walk->start) / each;
	uint64_t last = (walk->high - 1 - walk->start) / each;
	if (first < array->count)
		last = MIN(last, array->count - 1);
	walk->start += first * each;
	if (first == last) {
		text_printf(&walk->text, "[%lu]", first);
		walk->type = array->target;
	} else {
		text_printf(&walk->text, "[%lu..%lu]", first, last);
		walk->type = type_array_of(array->target, last - first + 1);
	}
	return first == last;
}

/* std::array is indexed, and std::pair's members are public. The path ends at any other class of the library. */
static bool enter_library(struct path_walk *walk, const struct type *record)
{
	if (starts_with(record->name, "std::pair<"))
		return enter_struct(walk, record);
	if (!starts_with(record->name, "std::array<") || record->member_count != 1)
		return false;
	walk->type = record->members[0].type;
	return true;
}

static bool enter_part(struct path_walk *walk)
{
	const struct type *type = type_resolve(walk->type);
	uint64_t extent = extent_of(walk);
	bool is_whole = extent && walk->low <= walk->start && walk->high >= walk->start + extent;

	if (is_whole && !walk->is_nameless)
		return false;
	if (type->kind == TYPE_ARRAY)
		return enter_array(walk, type);
	if (!type_is_record(type))
		return false;
	if (walk->flags & TYPE_PATH_HIDE_LIBRARY && member_is_library_class(type))
		return enter_library(walk, type);
	return type->kind == TYPE_UNION ? enter_union(walk, type) : enter_struct(walk, type);
}

static void descend(struct path_walk *walk)
{
	while (walk->depth++ < TYPE_DEPTH_LIMIT && enter_part(walk))
		;
}

static struct path_walk walk_over(const struct type *type, uint64_t offset, uint64_t size, unsigned flags)
{
	return (struct path_walk){
		.type = type, .low = offset * 8, .high = offset * 8 + MAX(size * 8, 1), .flags = flags
	};
}

static struct type_path finish(struct path_walk *walk)
{
	return (struct type_path){
		.text = text_take(&walk->text),
		.type = walk->type,
		.offset = walk->start / 8,
		.bit_offset = walk->start % 8,
		.bit_size = walk->bit_size,
		.is_exact = walk->type && is_exact(walk),
	};
}

struct type_path type_path_find(const struct type *type, uint64_t offset, uint64_t size, unsigned flags)
{
	struct path_walk walk = walk_over(type, offset, size, flags);

	if (type)
		descend(&walk);
	return finish(&walk);
}

/* Whether `[0]` or `.x` may follow the expression without parentheses around it. */
static bool is_postfix(const char *expression)
{
	int depth = 0;

	for (const char *at = expression; *at; at++) {
		bool starts_operand = isalnum((unsigned char)at[1]) || at[1] == '_' || at[1] == '(';

		if (*at == '(' || *at == '[' || *at == '{') {
			depth++;
		} else if (*at == ')' || *at == ']' || *at == '}') {
			if (!--depth && *at == ')' && starts_operand)
				return false;
		} else if (starts_with(at, "->")) {
			at++;
		} else if (!depth && strchr(" *&+-!~", *at)) {
			return false;
		}
	}
	return true;
}

char *type_path_join(const char *object, const char *path)
{
	if (!*path || is_postfix(object))
		return xasprintf("%s%s", object, path);
	if (*object == '*' && *path == '.' && is_postfix(object + 1))
		return xasprintf("%s->%s", object + 1, path + 1);
	return xasprintf("(%s)%s", object, path);
}

static struct type_path path_in_bytes(const char *pointer, const struct type *pointee, uint64_t offset, uint64_t size)
{
	_cleanup_free_ char *range =
		size > 1 ? xasprintf("[%lu..%lu]", offset, offset + size - 1) : xasprintf("[%lu]", offset);
	const struct type *byte = pointee ? type_builtin(pointee->pool, BUILTIN_UNSIGNED_CHAR) : NULL;

	return (struct type_path){
		.text = type_path_join(pointer, range),
		.type = byte && size > 1 ? type_array_of(byte, size) : byte,
		.offset = offset,
		.is_exact = true,
	};
}

struct type_path type_path_in_block(const char *pointer, const struct type *pointee, uint64_t block_size,
				    uint64_t offset, uint64_t size, unsigned flags)
{
	const struct type *block = type_of_block(pointee, block_size);

	if (!block)
		return path_in_bytes(pointer, pointee, offset, size);

	struct path_walk walk = walk_over(block, offset, size, flags);
	if (block == pointee || enter_array(&walk, block))
		descend(&walk);

	struct type_path path = finish(&walk);
	_cleanup_free_ char *inside = path.text;
	_cleanup_free_ char *object = block != pointee			       ? xstrdup(pointer)
				      : is_postfix(pointer) || *pointer == '*' ? xasprintf("*%s", pointer)
									       : xasprintf("*(%s)", pointer);
	path.text = type_path_join(object, inside);
	return path;
}
