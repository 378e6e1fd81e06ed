/* Evaluates a parsed expression, reading no more memory than its result depends on. */
#include "daemon/debuginfo/arithmetic.h"
#include "daemon/debuginfo/member.h"
#include "daemon/debuginfo/suggest.h"
#include "daemon/debuginfo/text.h"

struct expression_walk {
	const struct environment *environment;
	bool only_type; /* inside sizeof, or the arm of `?:` that is not taken: memory reads as zeros */
};

static struct error *evaluate(const struct expression_walk *walk, const struct expression_node *node,
			      struct value *result);

static struct error *in_node(const struct expression_node *node, struct error *error)
{
	return error_wrap(error, "in `%.*s`", node->length, node->start);
}

static struct error *wrong_type(const struct expression_node *node, const struct value *value, const char *problem)
{
	_cleanup_free_ char *name = type_name(value->type);

	return error_new(ERROR_USAGE, "`%.*s` has the type `%s`, %s", node->length, node->start, name, problem);
}

static struct error *read_memory(const struct expression_walk *walk, uint64_t address, size_t size, void *bytes)
{
	const struct environment *environment = walk->environment;

	memset(bytes, 0, size);
	return walk->only_type ? NULL : environment->read(environment->context, address, size, bytes);
}

static struct error *read_scalar(const struct expression_walk *walk, struct value *value)
{
	const struct type *type = type_resolve(value->type);
	struct value loaded = { .type = value->type, .size = MIN(value->size, VALUE_BYTES) };
	bool is_x87 = type->kind == TYPE_FLOAT && type->size == 16 && !type->is_quad;

	if (!value->is_lvalue)
		return NULL;
	TRY(read_memory(walk, value->address, is_x87 ? 10 : loaded.size, loaded.bytes));
	if (value->bit_size) {
		bool fits_int = type->kind == TYPE_INTEGER && value->bit_size < 32;

		loaded = value_of_integer(
			fits_int ? type_builtin(type->pool, BUILTIN_INT) : value->type,
			value_extract_bits(loaded.bytes, value->bit_offset, value->bit_size, type->is_signed));
	}
	*value = loaded;
	return NULL;
}

static struct error *follow_reference(const struct expression_walk *walk, struct value *value)
{
	const struct type *type = type_resolve(value->type);

	if (type->kind != TYPE_REFERENCE)
		return NULL;
	TRY(read_scalar(walk, value));
	*value = value_at(type->target, arithmetic_integer(value));
	return NULL;
}

static struct error *enter_member(const struct expression_walk *walk, const struct type_member *member,
				  struct value *value)
{
	uint64_t offset = member->bit_offset / 8;

	if (!value->is_lvalue)
		return error_new(ERROR_UNSUPPORTED, "a constant with no storage has no members to show");
	if (member->is_virtual) {
		uint64_t table;

		TRY(read_memory(walk, value->address, sizeof(table), &table));
		TRY(read_memory(walk, table - offset, sizeof(offset), &offset));
	}
	*value = value_at(member->type, value->address + offset);
	if (member->bit_size) {
		value->bit_offset = member->bit_offset % 8;
		value->bit_size = member->bit_size;
		value->size = (value->bit_offset + value->bit_size + 7) / 8;
	}
	return NULL;
}

static struct error *follow_route(const struct expression_walk *walk, const struct member_route *route,
				  struct value *value)
{
	const char *name = route->members[route->count - 1]->name;

	if (route->is_ambiguous && name)
		return error_new(ERROR_AMBIGUOUS, "several base classes have a member `%s`: write BASE::%s", name,
				 name);
	if (route->is_ambiguous)
		return error_new(ERROR_AMBIGUOUS,
				 "the class has that base several times: cast to one between them first");
	for (unsigned i = 0; i < route->count; i++)
		TRY(enter_member(walk, route->members[i], value));
	return follow_reference(walk, value);
}

static struct error *refuse_libc_object(const struct expression_walk *walk, const struct expression_node *node,
					const struct value *value)
{
	if (walk->only_type || !value->is_lvalue || !type_is_libc_object(value->type))
		return NULL;
	return error_new(ERROR_UNKNOWN,
			 "what libc writes inside `%.*s` is not recorded: `ppdctl events` lists its uses", node->length,
			 node->start);
}

/* Makes a number or a pointer of the value of `node`, as C does with an operand. */
static struct error *load(const struct expression_walk *walk, const struct expression_node *node, struct value *value)
{
	struct member_route route;

	TRY(refuse_libc_object(walk, node, value));
	if (member_find_content(type_resolve(value->type), &route))
		TRY(follow_route(walk, &route, value));

	const struct type *type = type_resolve(value->type);
	if (value->is_lvalue && (type->kind == TYPE_ARRAY || type->kind == TYPE_FUNCTION)) {
		*value = value_of_integer(type_pointer_to(type->kind == TYPE_ARRAY ? type->target : type),
					  value->address);
		return NULL;
	}
	if (type->is_declaration)
		return wrong_type(node, value, "which no prepared file defines");
	if (!type_is_integral(type) && type->kind != TYPE_FLOAT && type->kind != TYPE_POINTER)
		return wrong_type(node, value, "where a number or a pointer is needed");
	return read_scalar(walk, value);
}

static struct error *evaluate_operand(const struct expression_walk *walk, const struct expression_node *node,
				      struct value *result)
{
	TRY(evaluate(walk, node, result));
	return load(walk, node, result);
}

static struct error *check_pointer(const struct expression_walk *walk, const struct expression_node *node,
				   const struct value *value)
{
	const struct type *type = type_resolve(value->type);

	if (type->kind != TYPE_POINTER)
		return wrong_type(node, value, "which is not a pointer or an array");
	if (type_resolve(type->target)->kind == TYPE_VOID)
		return wrong_type(node, value, "which must be cast before it is followed");
	if (!arithmetic_integer(value) && !walk->only_type)
		return error_new(ERROR_USAGE, "`%.*s` is a null pointer", node->length, node->start);
	return NULL;
}

static struct value pointee_of(const struct value *pointer)
{
	return value_at(type_resolve(pointer->type)->target, arithmetic_integer(pointer));
}

static struct error *dereference(const struct expression_walk *walk, const struct expression_node *node,
				 struct value *value)
{
	TRY(load(walk, node, value));
	TRY(check_pointer(walk, node, value));
	*value = pointee_of(value);
	return NULL;
}

/* Looks `name` up in what the pointer `self` points to. A lambda keeps the `this` that it captured as a member. */
static struct error *find_in_object(const struct expression_walk *walk, struct value self, const char *name,
				    struct value *result)
{
	for (unsigned depth = 0; depth < 2 && self.type && type_resolve(self.type)->kind == TYPE_POINTER; depth++) {
		const struct type *record = type_resolve(type_resolve(self.type)->target);
		struct member_route route;
		bool is_found = member_find(record, name, &route);

		if (!is_found && !member_find(record, "__this", &route) && !member_find(record, "this", &route))
			break;
		TRY(read_scalar(walk, &self));
		self = pointee_of(&self);
		TRY(follow_route(walk, &route, &self));
		if (is_found) {
			*result = self;
			break;
		}
	}
	return NULL;
}

static struct error *find_in_this(const struct expression_walk *walk, const char *name, struct value *result)
{
	const struct environment *environment = walk->environment;
	struct value self = { 0 };

	TRY(environment->find_name(environment->context, "this", &self));
	return find_in_object(walk, self, name, result);
}

static void find_keyword(struct type_pool *types, const char *name, struct value *result)
{
	if (!strcmp(name, "true") || !strcmp(name, "false"))
		*result = value_of_integer(type_builtin(types, BUILTIN_BOOL), *name == 't');
	else if (!strcmp(name, "NULL") || !strcmp(name, "nullptr"))
		*result = value_of_integer(type_pointer_to(type_builtin(types, BUILTIN_VOID)), 0);
}

static struct error *unknown_name(const struct environment *environment, const char *name)
{
	struct suggestion suggestion = { .wanted = name };

	if (environment->list_names)
		environment->list_names(environment->context, suggestion_consider, &suggestion);

	_cleanup_free_ char *hint = suggestion_finish(&suggestion);
	return error_new(ERROR_NOT_FOUND, "nothing named `%s` is in scope there%s", name, hint);
}

static struct error *evaluate_name(const struct expression_walk *walk, const char *name, struct value *result)
{
	const struct environment *environment = walk->environment;

	*result = (struct value){ 0 };
	if (environment->is_local && !environment->is_local(environment->context, name))
		TRY(find_in_this(walk, name, result));
	if (!result->type)
		TRY(environment->find_name(environment->context, name, result));
	if (!result->type)
		find_keyword(environment->types, name, result);
	return result->type ? follow_reference(walk, result) : unknown_name(environment, name);
}

static struct error *unknown_member(const struct type *type, const char *member)
{
	_cleanup_free_ char *name = type_name(type);
	struct suggestion suggestion = { .wanted = member };

	if (type_resolve(type)->is_declaration)
		return error_new(ERROR_NOT_FOUND, "the members of `%s` are not known: no prepared file defines it",
				 name);
	member_list(type_resolve(type), suggestion_consider, &suggestion);

	_cleanup_free_ char *hint = suggestion_finish(&suggestion);
	return error_new(ERROR_NOT_FOUND, "`%s` has no member `%s`%s", name, member, hint);
}

/* Whether `object->member` must follow a pointer, which may be a smart one, to get to the member. */
static bool leads_to_member(const struct type *type, const char *member)
{
	struct member_route route;

	if (!type_is_record(type))
		return type->kind == TYPE_POINTER || type->kind == TYPE_ARRAY;
	return !member_find(type, member, &route) && member_find_content(type, &route) &&
	       (strstr(type->name, "_ptr<") == strchr(type->name, '<') - 4 || type_is_atomic(type));
}

static struct error *evaluate_member(const struct expression_walk *walk, const struct expression_node *node,
				     struct value *result)
{
	struct member_route route;

	TRY(evaluate(walk, node->operands[0], result));
	if (leads_to_member(type_resolve(result->type), node->name))
		TRY(dereference(walk, node->operands[0], result));

	const struct type *record = type_resolve(result->type);
	if (!type_is_record(record))
		return wrong_type(node->operands[0], result, "which has no members");
	if (!member_find(record, node->name, &route))
		return unknown_member(result->type, node->name);
	TRY(refuse_libc_object(walk, node->operands[0], result));
	return follow_route(walk, &route, result);
}

static struct error *evaluate_index(const struct expression_walk *walk, const struct expression_node *node,
				    struct value *result)
{
	struct value base;
	struct value index;

	TRY(evaluate_operand(walk, node->operands[0], &base));
	TRY(evaluate_operand(walk, node->operands[1], &index));

	bool is_reversed = type_resolve(index.type)->kind == TYPE_POINTER;
	TRY(check_pointer(walk, node->operands[is_reversed], is_reversed ? &index : &base));
	TRY(in_node(node, arithmetic_binary(OP_ADD, &base, &index, false, result)));
	*result = pointee_of(result);
	return NULL;
}

static struct error *evaluate_object(const struct expression_walk *walk, const struct expression_node *node,
				     struct value *result)
{
	TRY(evaluate(walk, node, result));
	if (!result->is_lvalue || result->bit_size)
		return error_new(ERROR_USAGE, "`%.*s` has no address, since it is %s", node->length, node->start,
				 result->bit_size ? "a bit-field" : "not in memory");
	return NULL;
}

/* A cast between a class and its base moves the pointer, as static_cast does. */
static struct error *adjust_class_pointer(const struct expression_walk *walk, const struct type *to,
					  struct value *value)
{
	struct value object = pointee_of(value);
	const struct type *from = type_resolve(object.type);
	struct member_route route;

	if (!object.address)
		return NULL;
	if (member_find_base(from, to, &route)) {
		TRY(follow_route(walk, &route, &object));
	} else if (member_find_base(to, from, &route)) {
		for (unsigned i = 0; i < route.count; i++) {
			if (route.members[i]->is_virtual)
				return error_new(ERROR_USAGE,
						 "a pointer to a virtual base cannot be cast to its class");
			object.address -= route.members[i]->bit_offset / 8;
		}
	}
	*value = value_of_integer(value->type, object.address);
	return NULL;
}

static struct error *evaluate_cast(const struct expression_walk *walk, const struct expression_node *node,
				   struct value *result)
{
	const struct type *to = type_resolve(node->type);
	struct value operand;

	/* As in gdb, a cast to an array or a record reads the same memory in another way. */
	if (to->kind == TYPE_ARRAY || type_is_record(to)) {
		struct member_route route;

		TRY(evaluate_object(walk, node->operands[0], result));
		if (member_find_base(type_resolve(result->type), to, &route))
			return follow_route(walk, &route, result);
		*result = value_at(node->type, result->address);
		return NULL;
	}
	TRY(evaluate_operand(walk, node->operands[0], &operand));
	if (to->kind == TYPE_POINTER && type_resolve(operand.type)->kind == TYPE_POINTER)
		TRY(adjust_class_pointer(walk, type_resolve(to->target), &operand));
	return in_node(node, arithmetic_convert(&operand, node->type, result));
}

static struct error *evaluate_sizeof(const struct expression_walk *walk, const struct expression_node *node,
				     struct value *result)
{
	struct value operand = { .type = node->type };

	if (!node->type)
		TRY(evaluate(&(struct expression_walk){ walk->environment, true }, node->operands[0], &operand));
	if (!type_size(operand.type))
		return in_node(node, error_new(ERROR_USAGE, "the size is not known"));
	*result = value_of_integer(type_builtin(walk->environment->types, BUILTIN_UNSIGNED_LONG),
				   type_size(operand.type));
	return NULL;
}

static struct error *evaluate_truth(const struct expression_walk *walk, const struct expression_node *node, bool *truth)
{
	struct value value;

	TRY(evaluate_operand(walk, node, &value));
	*truth = arithmetic_is_true(&value);
	return NULL;
}

static struct error *evaluate_logical(const struct expression_walk *walk, const struct expression_node *node,
				      struct value *result)
{
	bool truth = false;

	TRY(evaluate_truth(walk, node->operands[0], &truth));
	if (node->operation == OP_NOT)
		truth = !truth;
	else if (truth == (node->operation == OP_AND))
		TRY(evaluate_truth(walk, node->operands[1], &truth));
	*result = value_of_integer(type_builtin(walk->environment->types, BUILTIN_INT), truth);
	return NULL;
}

static bool is_number(const struct value *value)
{
	const struct type *type = type_resolve(value->type);

	return type_is_integral(type) || type->kind == TYPE_FLOAT;
}

/* Arms of the same type stay as they are, so that the result can be an object. */
static struct error *evaluate_choice(const struct expression_walk *walk, const struct expression_node *node,
				     struct value *result)
{
	struct expression_walk typing = { walk->environment, true };
	struct value other;
	bool truth = false;

	TRY(evaluate_truth(walk, node->operands[0], &truth));
	TRY(evaluate(walk, node->operands[truth ? 1 : 2], result));
	TRY(evaluate(&typing, node->operands[truth ? 2 : 1], &other));
	if (!is_number(result) || !is_number(&other) || type_resolve(result->type) == type_resolve(other.type))
		return NULL;
	TRY(read_scalar(walk, result));
	TRY(read_scalar(&typing, &other));

	struct value chosen = *result;
	return arithmetic_convert(&chosen, arithmetic_common_type(&chosen, &other), result);
}

static struct error *evaluate_repeat(const struct expression_walk *walk, const struct expression_node *node,
				     struct value *result)
{
	struct value count;

	TRY(evaluate_object(walk, node->operands[0], result));
	TRY(evaluate_operand(walk, node->operands[1], &count));
	if (!type_is_integral(type_resolve(count.type)) || arithmetic_integer(&count) < 1 ||
	    arithmetic_integer(&count) > UINT32_MAX)
		return in_node(node, error_new(ERROR_USAGE, "the count must be an integer from 1 to %u", UINT32_MAX));
	*result = value_at(type_array_of(result->type, arithmetic_integer(&count)), result->address);
	return NULL;
}

static struct error *evaluate_arithmetic(const struct expression_walk *walk, const struct expression_node *node,
					 struct value *result)
{
	struct value left;
	struct value right;

	TRY(evaluate_operand(walk, node->operands[0], &left));
	if (!node->operands[1])
		return in_node(node, arithmetic_unary(node->operation, &left, result));
	TRY(evaluate_operand(walk, node->operands[1], &right));
	return in_node(node, arithmetic_binary(node->operation, &left, &right, walk->only_type, result));
}

static struct error *evaluate(const struct expression_walk *walk, const struct expression_node *node,
			      struct value *result)
{
	switch (node->operation) {
	case OP_CONSTANT:
		*result = node->constant;
		return NULL;
	case OP_NAME:
		return evaluate_name(walk, node->name, result);
	case OP_MEMBER:
		return evaluate_member(walk, node, result);
	case OP_INDEX:
		return evaluate_index(walk, node, result);
	case OP_DEREFERENCE:
		TRY(evaluate(walk, node->operands[0], result));
		return dereference(walk, node->operands[0], result);
	case OP_ADDRESS:
		TRY(evaluate_object(walk, node->operands[0], result));
		*result = value_of_integer(type_pointer_to(result->type), result->address);
		return NULL;
	case OP_CAST:
		return evaluate_cast(walk, node, result);
	case OP_SIZEOF:
		return evaluate_sizeof(walk, node, result);
	case OP_NOT:
	case OP_AND:
	case OP_OR:
		return evaluate_logical(walk, node, result);
	case OP_CHOOSE:
		return evaluate_choice(walk, node, result);
	case OP_REPEAT:
		return evaluate_repeat(walk, node, result);
	default:
		return evaluate_arithmetic(walk, node, result);
	}
}

struct error *expression_evaluate_text(const char *text, const struct environment *environment, struct value *result)
{
	_cleanup_(expression_clear) struct expression expression = { 0 };

	TRY(expression_parse(&expression, text, environment));
	return evaluate(&(struct expression_walk){ .environment = environment }, expression.root, result);
}
