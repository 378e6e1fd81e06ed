/* Reads names, constants and operators as C spells them. */
#include "daemon/debuginfo/token.h"

#include <ctype.h>
#include <errno.h>

#include "daemon/debuginfo/text.h"

struct error *token_error(const char *text, const char *at, const char *format, ...)
{
	_cleanup_free_ char *problem = FORMAT_ARGUMENTS(format);
	return error_new(ERROR_USAGE, "%s, at column %td of `%.200s`", problem, at - text + 1, text);
}

static bool is_name_byte(char byte)
{
	return isalnum((unsigned char)byte) || byte == '_' || byte == '$' || byte & 0x80;
}

/* Passes over `<...>` if `::` follows it, which no comparison can explain: `stack<int>::count`. */
static const char *skip_template_arguments(const char *start)
{
	int depth = 0;

	for (const char *at = start; *start == '<' && *at; at++) {
		depth += (*at == '<') - (*at == '>');
		if (!depth)
			return starts_with(at + 1, "::") ? at + 1 : start;
	}
	return start;
}

/* The end of the name at `at`, or `at` if there is none. */
static const char *skip_name(const char *start)
{
	const char *quote = *start == '\'' ? strchr(start + 1, '\'') : NULL;
	const char *at = quote && starts_with(quote + 1, "::") ? quote + 1 : start;
	const char *end = start;

	for (;; at = skip_template_arguments(end)) {
		if (starts_with(at, "::"))
			at += 2;
		else if (at != start)
			return end;
		if (!is_name_byte(*at) || isdigit((unsigned char)*at))
			return end;
		while (is_name_byte(*at))
			at++;
		end = at;
	}
}

/* The first type of C's list for this suffix and base that holds the number. */
static const struct type *integer_type(struct type_pool *types, uint64_t number, bool is_unsigned, bool is_long,
				       bool is_decimal)
{
	if (!is_long && !is_unsigned && number <= INT32_MAX)
		return type_builtin(types, BUILTIN_INT);
	if (!is_long && (is_unsigned || !is_decimal) && number <= UINT32_MAX)
		return type_builtin(types, BUILTIN_UNSIGNED);
	return type_builtin(types, !is_unsigned && number <= INT64_MAX ? BUILTIN_LONG : BUILTIN_UNSIGNED_LONG);
}

static const char *read_integer(struct type_pool *types, struct expression_token *token)
{
	bool is_binary = !strncasecmp(token->start, "0b", 2) && isdigit((unsigned char)token->start[2]);
	char *end;
	uint64_t number = strtoull(token->start + (is_binary ? 2 : 0), &end, is_binary ? 2 : 0);
	unsigned us = 0;
	unsigned ls = 0;

	for (; (tolower(*end) == 'u' && !us) || (tolower(*end) == 'l' && ls < 2); end++)
		++*(tolower(*end) == 'u' ? &us : &ls);
	token->constant = value_of_integer(integer_type(types, number, us, ls, *token->start != '0'), number);
	return end;
}

static const char *read_float(struct type_pool *types, struct expression_token *token)
{
	char *end;
	long double number = strtold(token->start, &end);
	int suffix = tolower(*end);

	if (suffix == 'f')
		token->constant = value_of_float(type_builtin(types, BUILTIN_FLOAT), strtof(token->start, NULL));
	else if (suffix == 'l')
		token->constant = value_of_float(type_builtin(types, BUILTIN_LONG_DOUBLE), number);
	else
		token->constant = value_of_float(type_builtin(types, BUILTIN_DOUBLE), strtod(token->start, NULL));
	errno = 0;
	return end + (suffix == 'f' || suffix == 'l');
}

static struct error *read_number(const char *text, struct type_pool *types, struct expression_token *token)
{
	const char *at = token->start;
	bool is_hex = !strncasecmp(at, "0x", 2);
	int next = tolower(at[strspn(at, is_hex ? "0123456789abcdefABCDEFxX" : "0123456789")]);

	errno = 0;
	at = next == '.' || next == (is_hex ? 'p' : 'e') ? read_float(types, token) : read_integer(types, token);
	if (errno == ERANGE)
		return token_error(text, token->start, "this number does not fit in 64 bits");
	if (is_name_byte(*at) || *at == '.')
		return token_error(text, token->start, "this number is malformed");
	token->length = at - token->start;
	return NULL;
}

/* Reads what follows a backslash. */
static long read_escape(const char **at)
{
	static const char letters[] = "abtnvfr";
	const char *letter = **at ? strchr(letters, **at) : NULL;
	char *end;

	if (**at == 'x' || (**at >= '0' && **at <= '7')) {
		long number = **at == 'x' ? strtol(*at + 1, &end, 16) : strtol(*at, &end, 8);

		*at = end;
		return number;
	}
	if (!**at)
		return 0;
	++*at;
	return letter ? '\a' + (letter - letters) : (*at)[-1];
}

static struct error *read_character(const char *text, struct type_pool *types, struct expression_token *token)
{
	const char *at = token->start + 1;
	long code = *at ? (unsigned char)*at++ : 0;

	if (code == '\\')
		code = read_escape(&at);
	if (*at != '\'' || code > UINT8_MAX)
		return token_error(text, token->start, "a character constant must hold one byte, as 'a' and '\\n' do");
	token->constant = value_of_integer(type_builtin(types, BUILTIN_CHAR), code);
	token->length = at + 1 - token->start;
	return NULL;
}

static struct error *read_sign(const char *text, struct expression_token *token)
{
	static const char *const effects[] = {
		"++", "--", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>="
	};
	static const char *const pairs[] = { "->", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", NULL };
	const char *at = token->start;

	for (size_t i = 0; i < COUNT_OF(effects); i++)
		if (starts_with(at, effects[i]))
			return token_error(text, at, "`%s` would change the recorded run", effects[i]);
	token->length = has_any_prefix(at, pairs) ? 2 : 1;
	if (token->length == 2)
		return NULL;
	if (*at == '=')
		return token_error(text, at, "`=` would change the recorded run; `==` compares");
	if (*at == '"')
		return token_error(text, at, "a string constant has no address in the recorded run");
	if (!strchr("()[].*&+-~!/%<>^|?:@", *at))
		return token_error(text, at, "`%c` is not an operator", *at);
	return NULL;
}

struct error *token_read(const char *text, const char *at, struct type_pool *types, struct expression_token *token)
{
	at += strspn(at, " \t\r\n");
	*token = (struct expression_token){ .kind = *at ? TOKEN_NAME : TOKEN_END,
					    .start = at,
					    .length = skip_name(at) - at };
	if (!*at || token->length)
		return NULL;

	token->kind = TOKEN_CONSTANT;
	if (isdigit((unsigned char)at[*at == '.']))
		return read_number(text, types, token);
	if (*at == '\'')
		return read_character(text, types, token);
	token->kind = TOKEN_SIGN;
	return read_sign(text, token);
}
