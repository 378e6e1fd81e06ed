/* Parses an expression by precedence climbing. */
#include "daemon/debuginfo/syntax.h"
#include "daemon/debuginfo/token.h"

/* These bound the recursion of the parser and of the evaluator. */
#define NESTING_LIMIT 200
#define NODE_LIMIT 1000

struct expression_parser {
	const char *text;
	struct expression *expression;
	const struct environment *environment;
	struct expression_token token;
	const char *consumed; /* the end of the token before */
	unsigned nesting;
};

struct operator_sign {
	const char *spelling;
	enum expression_operation operation;
	int precedence;
};

static const struct operator_sign prefix_signs[] = {
	{ "*", OP_DEREFERENCE, 0 }, { "&", OP_ADDRESS, 0 }, { "+", OP_PLUS, 0 },	{ "-", OP_NEGATE, 0 },
	{ "~", OP_COMPLEMENT, 0 },  { "!", OP_NOT, 0 },	    { "sizeof", OP_SIZEOF, 0 }, { 0 },
};

static const struct operator_sign infix_signs[] = {
	{ "||", OP_OR, 1 },	     { "&&", OP_AND, 2 },    { "|", OP_BIT_OR, 3 },	    { "^", OP_BIT_XOR, 4 },
	{ "&", OP_BIT_AND, 5 },	     { "==", OP_EQUAL, 6 },  { "!=", OP_NOT_EQUAL, 6 },	    { "<", OP_LESS, 7 },
	{ "<=", OP_LESS_EQUAL, 7 },  { ">", OP_GREATER, 7 }, { ">=", OP_GREATER_EQUAL, 7 }, { "<<", OP_SHIFT_LEFT, 8 },
	{ ">>", OP_SHIFT_RIGHT, 8 }, { "@", OP_REPEAT, 9 },  { "+", OP_ADD, 10 },	    { "-", OP_SUBTRACT, 10 },
	{ "*", OP_MULTIPLY, 11 },    { "/", OP_DIVIDE, 11 }, { "%", OP_REMAINDER, 11 },	    { 0 },
};

static struct error *parse_conditional(struct expression_parser *parser, struct expression_node **out);
static struct error *parse_unary(struct expression_parser *parser, struct expression_node **out);

static struct error *advance(struct expression_parser *parser)
{
	parser->consumed = parser->token.start + parser->token.length;
	return token_read(parser->text, parser->consumed, parser->environment->types, &parser->token);
}

static bool sees(const struct expression_parser *parser, const char *spelling)
{
	return parser->token.length == strlen(spelling) && !memcmp(parser->token.start, spelling, parser->token.length);
}

static const struct operator_sign *sees_sign(const struct expression_parser *parser, const struct operator_sign *signs)
{
	while (signs->spelling && !sees(parser, signs->spelling))
		signs++;
	return signs->spelling ? signs : NULL;
}

static struct error *expected(const struct expression_parser *parser, const char *what)
{
	const struct expression_token *token = &parser->token;

	if (token->kind == TOKEN_END)
		return token_error(parser->text, token->start, "%s is missing", what);
	return token_error(parser->text, token->start, "%s is expected, not `%.*s`", what, (int)token->length,
			   token->start);
}

static struct error *expect(struct expression_parser *parser, const char *spelling)
{
	_cleanup_free_ char *quoted = xasprintf("`%s`", spelling);

	return sees(parser, spelling) ? advance(parser) : expected(parser, quoted);
}

/* Makes the node whose text runs from `start` to the last token that was consumed. */
static struct expression_node *add_node(struct expression_parser *parser, const char *start,
					struct expression_node node)
{
	node.start = start;
	node.length = (int)(parser->consumed - start);
	return *ARRAY_PUSH(parser->expression->nodes, xmemdup(&node, sizeof(node)));
}

static bool sees_qualifier(const struct expression_parser *parser)
{
	return sees(parser, "const") || sees(parser, "volatile") || sees(parser, "restrict") || sees(parser, "_Atomic");
}

static struct error *skip_qualifiers(struct expression_parser *parser)
{
	while (sees_qualifier(parser))
		TRY(advance(parser));
	return NULL;
}

enum type_keyword {
	VOID,
	BOOL,
	C_BOOL,
	CHAR,
	SHORT,
	INT,
	LONG,
	INT128,
	FLOAT,
	DOUBLE,
	SIGNED,
	UNSIGNED,
	WORD_COUNT
};

static enum type_keyword type_word(const struct expression_parser *parser)
{
	static const char *const words[WORD_COUNT] = { "void", "bool",	   "_Bool", "char",   "short",	"int",
						       "long", "__int128", "float", "double", "signed", "unsigned" };
	enum type_keyword word = 0;

	while (word < WORD_COUNT && !sees(parser, words[word]))
		word++;
	return word;
}

static enum type_builtin builtin_of(const unsigned *seen)
{
	if (seen[VOID])
		return BUILTIN_VOID;
	if (seen[BOOL] || seen[C_BOOL])
		return BUILTIN_BOOL;
	if (seen[FLOAT] || seen[DOUBLE])
		return seen[FLOAT] ? BUILTIN_FLOAT : seen[LONG] ? BUILTIN_LONG_DOUBLE : BUILTIN_DOUBLE;
	if (seen[CHAR])
		return seen[UNSIGNED] ? BUILTIN_UNSIGNED_CHAR : seen[SIGNED] ? BUILTIN_SIGNED_CHAR : BUILTIN_CHAR;

	/* Each unsigned type follows its signed one. */
	enum type_builtin with_sign = seen[SHORT]      ? BUILTIN_SHORT
				      : seen[INT128]   ? BUILTIN_INT128
				      : seen[LONG] > 1 ? BUILTIN_LONG_LONG
				      : seen[LONG]     ? BUILTIN_LONG
						       : BUILTIN_INT;
	return with_sign + (seen[UNSIGNED] > 0);
}

static struct error *parse_builtin(struct expression_parser *parser, const struct type **type)
{
	unsigned seen[WORD_COUNT] = { 0 };

	while (type_word(parser) != WORD_COUNT) {
		seen[type_word(parser)]++;
		TRY(advance(parser));
		TRY(skip_qualifiers(parser));
	}
	*type = type_builtin(parser->environment->types, builtin_of(seen));
	return NULL;
}

/* These work in a cast even if the program never used them. */
static const struct type *standard_type(struct type_pool *types, const char *name)
{
	static const char *const longs[] = { "size_t", "uintptr_t", "ssize_t", "intptr_t", "ptrdiff_t" };
	char spelling[16];

	for (size_t i = 0; i < COUNT_OF(longs); i++)
		if (!strcmp(name, longs[i]))
			return type_integer(types, sizeof(uint64_t), i >= 2);
	for (unsigned size = 1; size <= 8; size *= 2) {
		snprintf(spelling, sizeof(spelling), "int%u_t", size * 8);
		if (!strcmp(name + (*name == 'u'), spelling))
			return type_integer(types, size, *name != 'u');
	}
	return NULL;
}

static const struct type *find_type(const struct environment *environment, const char *name)
{
	const struct type *type = environment->find_type ? environment->find_type(environment->context, name) : NULL;

	return type ? type : standard_type(environment->types, name);
}

static bool sees_tag(const struct expression_parser *parser)
{
	return sees(parser, "struct") || sees(parser, "class") || sees(parser, "union") || sees(parser, "enum");
}

static struct error *parse_tagged(struct expression_parser *parser, const struct type **type)
{
	struct expression_token tag = parser->token;

	TRY(advance(parser));
	if (parser->token.kind != TOKEN_NAME)
		return expected(parser, "the name of a type");

	_cleanup_free_ char *name =
		xasprintf("%.*s %.*s", (int)tag.length, tag.start, (int)parser->token.length, parser->token.start);
	*type = find_type(parser->environment, name);
	if (!*type)
		return error_new(ERROR_NOT_FOUND, "the program has no type `%s`", name);
	return advance(parser);
}

/* A variable hides a type of the same name, so `(count) - 1` subtracts. */
static const struct type *sees_type_name(const struct expression_parser *parser)
{
	const struct environment *environment = parser->environment;
	struct value value = { 0 };

	if (parser->token.kind != TOKEN_NAME)
		return NULL;

	_cleanup_free_ char *name = xstrndup(parser->token.start, parser->token.length);
	const struct type *type = find_type(environment, name);
	if (!type)
		return NULL;

	_cleanup_(error_freep) struct error *error = environment->find_name(environment->context, name, &value);
	return !error && value.type && value.type->kind != TYPE_FUNCTION ? NULL : type;
}

static struct error *parse_stars(struct expression_parser *parser, unsigned *count)
{
	TRY(skip_qualifiers(parser));
	for (*count = 0; sees(parser, "*"); ++*count) {
		TRY(advance(parser));
		TRY(skip_qualifiers(parser));
	}
	return NULL;
}

static struct error *parse_dimensions(struct expression_parser *parser, const struct type **type, unsigned depth)
{
	if (!sees(parser, "[") || depth == TYPE_DEPTH_LIMIT)
		return NULL;
	TRY(advance(parser));

	struct value count = parser->token.constant;
	if (parser->token.kind != TOKEN_CONSTANT || count.type->kind != TYPE_INTEGER)
		return expected(parser, "the length of an array");
	TRY(advance(parser));
	TRY(expect(parser, "]"));
	TRY(parse_dimensions(parser, type, depth + 1));
	*type = type_array_of(*type, value_decode_integer(count.type, count.bytes));
	return NULL;
}

/* Parses what follows the specifiers: `*`, `[3]`, `(*)[3]`. */
static struct error *parse_declarator(struct expression_parser *parser, const struct type **type)
{
	unsigned stars;

	TRY(parse_stars(parser, &stars));
	for (; stars; stars--)
		*type = type_pointer_to(*type);
	if (sees(parser, "(")) {
		TRY(advance(parser));
		TRY(parse_stars(parser, &stars));
		TRY(expect(parser, ")"));
	}
	TRY(parse_dimensions(parser, type, 0));
	for (; stars; stars--)
		*type = type_pointer_to(*type);
	return NULL;
}

/* Parses `(type)`. If something else is there, it consumes nothing and leaves *type NULL. */
static struct error *parse_type_in_parentheses(struct expression_parser *parser, const struct type **type)
{
	struct expression_parser before = *parser;

	*type = NULL;
	if (!sees(parser, "("))
		return NULL;
	TRY(advance(parser));
	TRY(skip_qualifiers(parser));
	if (type_word(parser) != WORD_COUNT) {
		TRY(parse_builtin(parser, type));
	} else if (sees_tag(parser)) {
		TRY(parse_tagged(parser, type));
	} else {
		*type = sees_type_name(parser);
		if (!*type) {
			*parser = before;
			return NULL;
		}
		TRY(advance(parser));
	}
	TRY(parse_declarator(parser, type));
	return expect(parser, ")");
}

static struct error *parse_primary(struct expression_parser *parser, struct expression_node **out)
{
	struct expression_token token = parser->token;

	if (sees(parser, "(")) {
		TRY(advance(parser));
		TRY(parse_conditional(parser, out));
		return expect(parser, ")");
	}
	if (token.kind != TOKEN_NAME && token.kind != TOKEN_CONSTANT)
		return expected(parser, "a name or a number");
	TRY(advance(parser));
	*out = add_node(parser, token.start,
			(struct expression_node){ .operation = OP_CONSTANT, .constant = token.constant });
	if (token.kind == TOKEN_NAME) {
		(*out)->operation = OP_NAME;
		(*out)->name = xstrndup(token.start, token.length);
	}
	return NULL;
}

static struct error *parse_member(struct expression_parser *parser, const char *start, struct expression_node **out)
{
	TRY(advance(parser));

	struct expression_token name = parser->token;
	if (name.kind != TOKEN_NAME)
		return expected(parser, "the name of a member");
	TRY(advance(parser));
	*out = add_node(parser, start, (struct expression_node){ .operation = OP_MEMBER, .operands = { *out } });
	(*out)->name = xstrndup(name.start, name.length);
	return NULL;
}

static struct error *parse_index(struct expression_parser *parser, const char *start, struct expression_node **out)
{
	struct expression_node *index = NULL;

	TRY(advance(parser));
	TRY(parse_conditional(parser, &index));
	TRY(expect(parser, "]"));
	*out = add_node(parser, start, (struct expression_node){ .operation = OP_INDEX, .operands = { *out, index } });
	return NULL;
}

static struct error *parse_postfix(struct expression_parser *parser, struct expression_node **out)
{
	const char *start = parser->token.start;

	TRY(parse_primary(parser, out));
	for (;;) {
		if (sees(parser, ".") || sees(parser, "->"))
			TRY(parse_member(parser, start, out));
		else if (sees(parser, "["))
			TRY(parse_index(parser, start, out));
		else if (sees(parser, "("))
			return token_error(parser->text, parser->token.start,
					   "a function cannot be called in a recorded run");
		else
			return NULL;
	}
}

static struct error *parse_prefixed(struct expression_parser *parser, struct expression_node **out)
{
	const char *start = parser->token.start;
	const struct operator_sign *sign = sees_sign(parser, prefix_signs);
	struct expression_node node = { .operation = sign ? sign->operation : OP_CAST };

	if (sign)
		TRY(advance(parser));
	if (node.operation == OP_CAST || node.operation == OP_SIZEOF)
		TRY(parse_type_in_parentheses(parser, &node.type));
	if (!sign && !node.type)
		return parse_postfix(parser, out);
	if (!sign || !node.type)
		TRY(parse_unary(parser, &node.operands[0]));
	*out = add_node(parser, start, node);
	return NULL;
}

static struct error *nest(struct expression_parser *parser,
			  struct error *(*parse)(struct expression_parser *, struct expression_node **),
			  struct expression_node **out)
{
	if (++parser->nesting > NESTING_LIMIT)
		return token_error(parser->text, parser->token.start, "the expression is nested too deeply");
	TRY(parse(parser, out));
	parser->nesting--;
	return NULL;
}

static struct error *parse_unary(struct expression_parser *parser, struct expression_node **out)
{
	return nest(parser, parse_prefixed, out);
}

static struct error *parse_binary(struct expression_parser *parser, int lowest, struct expression_node **out)
{
	const char *start = parser->token.start;

	TRY(parse_unary(parser, out));
	for (;;) {
		const struct operator_sign *sign = sees_sign(parser, infix_signs);
		struct expression_node *right = NULL;

		if (!sign || sign->precedence < lowest)
			return NULL;
		TRY(advance(parser));
		TRY(parse_binary(parser, sign->precedence + 1, &right));
		*out = add_node(parser, start,
				(struct expression_node){ .operation = sign->operation, .operands = { *out, right } });
	}
}

static struct error *parse_conditional(struct expression_parser *parser, struct expression_node **out)
{
	const char *start = parser->token.start;
	struct expression_node *yes = NULL;
	struct expression_node *no = NULL;

	TRY(parse_binary(parser, 0, out));
	if (!sees(parser, "?"))
		return NULL;
	TRY(advance(parser));
	TRY(nest(parser, parse_conditional, &yes));
	TRY(expect(parser, ":"));
	TRY(nest(parser, parse_conditional, &no));
	*out = add_node(parser, start,
			(struct expression_node){ .operation = OP_CHOOSE, .operands = { *out, yes, no } });
	return NULL;
}

struct error *expression_parse(struct expression *expression, const char *text, const struct environment *environment)
{
	struct expression_parser parser = { text, expression, environment, .token.start = text };

	TRY(advance(&parser));
	TRY(parse_conditional(&parser, &expression->root));
	if (parser.token.kind != TOKEN_END)
		return expected(&parser, "an operator");
	if (expression->nodes.count > NODE_LIMIT)
		return error_new(ERROR_USAGE, "the expression has more than %d parts: ask about a shorter one",
				 NODE_LIMIT);
	return NULL;
}

void expression_clear(struct expression *expression)
{
	ARRAY_FOREACH(node, expression->nodes) {
		free((*node)->name);
		free(*node);
	}
	ARRAY_FREE(expression->nodes);
}
