/* Spells a type as a C declaration, from the inside out. */
#include "daemon/debuginfo/text.h"
#include "daemon/debuginfo/type.h"

static char *declare(const struct type *type, const char *inner, unsigned depth);

static char *declare_named(const struct type *type, const char *inner)
{
	const char *keyword = type->kind == TYPE_STRUCT	 ? "struct "
			      : type->kind == TYPE_UNION ? "union "
			      : type->kind == TYPE_ENUM	 ? "enum "
							 : "";

	return xasprintf("%s%s%s%s", type->is_cxx && type->name ? "" : keyword, type->name ? type->name : "{...}",
			 *inner ? " " : "", inner);
}

static char *declare_pointer(const struct type *type, const char *inner, unsigned depth)
{
	const char *sign = type->kind == TYPE_POINTER ? "*" : type->is_rvalue ? "&&" : "&";
	bool binds_looser = type->target->kind == TYPE_ARRAY || type->target->kind == TYPE_FUNCTION;
	_cleanup_free_ char *outer = binds_looser ? xasprintf("(%s%s)", sign, inner) : xasprintf("%s%s", sign, inner);

	return declare(type->target, outer, depth + 1);
}

static char *declare_array(const struct type *type, const char *inner, unsigned depth)
{
	_cleanup_free_ char *outer =
		type->is_unbounded ? xasprintf("%s[]", inner) : xasprintf("%s[%lu]", inner, type->count);

	return declare(type->target, outer, depth + 1);
}

static char *declare_function(const struct type *type, const char *inner, unsigned depth)
{
	struct text text = { 0 };

	type = type_resolve(type);
	text_printf(&text, "%s(", inner);
	for (size_t i = 0; i < type->member_count; i++) {
		_cleanup_free_ char *parameter = declare(type->members[i].type, "", depth + 8);

		text_printf(&text, "%s%s", i ? ", " : "", parameter);
	}
	if (type->member_count)
		text_add(&text, type->is_variadic ? ", ...)" : ")");
	else
		text_add(&text, type->is_variadic ? ")" : "void)");

	_cleanup_free_ char *outer = text_take(&text);
	return declare(type->target, outer, depth + 1);
}

/* A pointer's qualifier follows its star; any other comes first. */
static char *declare_qualified(const struct type *type, const char *inner, unsigned depth)
{
	const struct type *bare = type->target;

	for (unsigned i = 0; bare->kind == TYPE_QUALIFIED && i < TYPE_DEPTH_LIMIT; i++)
		bare = bare->target;
	if (bare->kind == TYPE_POINTER) {
		_cleanup_free_ char *outer = xasprintf("%s%s%s", type->name, *inner ? " " : "", inner);

		return declare(type->target, outer, depth + 1);
	}

	_cleanup_free_ char *rest = declare(type->target, inner, depth + 1);
	return xasprintf("%s %s", type->name, rest);
}

static char *declare(const struct type *type, const char *inner, unsigned depth)
{
	if (depth >= TYPE_DEPTH_LIMIT)
		return xstrdup("...");
	switch (type->kind) {
	case TYPE_POINTER:
	case TYPE_REFERENCE:
		return declare_pointer(type, inner, depth);
	case TYPE_ARRAY:
		return declare_array(type, inner, depth);
	case TYPE_FUNCTION:
		return declare_function(type, inner, depth);
	case TYPE_QUALIFIED:
		return declare_qualified(type, inner, depth);
	default:
		return declare_named(type, inner);
	}
}

char *type_name(const struct type *type)
{
	return declare(type, "", 0);
}
