/* Prints objects of any type as gdb does, with its defaults for how much is shown. Numbers are in print_scalar.c. */
#include "daemon/debuginfo/print_value.h"

#include "daemon/debuginfo/member.h"
#include "daemon/debuginfo/print_scalar.h"

#define ELEMENT_LIMIT 200   /* of one array or string */
#define TOTAL_LIMIT 2000    /* of all the arrays and structs in one value */
#define REPEAT_THRESHOLD 10 /* a longer run of equal elements is folded */
#define SEQUENCE_READ_LIMIT (64UL << 10)

/* The bytes that are given, from some point of an object on. Any beyond `size` are unknown. */
struct value_view {
	const uint8_t *bytes;
	const uint8_t *states;
	uint64_t size;
};

struct value_printer {
	struct text out;
	const struct format_memory *memory;
	unsigned depth;
	unsigned written;
	bool is_in_reference;
};

static void write_object(struct value_printer *printer, const struct type *type, struct value_view view);

static struct value_view view_from(struct value_view view, uint64_t offset)
{
	if (offset >= view.size)
		return (struct value_view){ view.bytes, view.states, 0 };
	return (struct value_view){ view.bytes + offset, view.states ? view.states + offset : NULL,
				    view.size - offset };
}

static enum byte_state state_of(struct value_view view, uint64_t size)
{
	enum byte_state worst = BYTE_KNOWN;

	if (size > view.size)
		return BYTE_UNKNOWN;
	for (uint64_t i = 0; view.states && i < size; i++)
		worst = MAX(worst, view.states[i]);
	return worst;
}

/* Writes why the first `size` bytes have no value, if they have none. */
static bool write_absence(struct text *out, struct value_view view, uint64_t size)
{
	enum byte_state state = state_of(view, size);

	if (state != BYTE_KNOWN)
		text_add(out, state == BYTE_UNINITIALISED ? "<uninitialised>" : "<unknown>");
	return state != BYTE_KNOWN;
}

static bool are_alike(struct value_view a, struct value_view b, uint64_t size)
{
	for (uint64_t i = 0; i < size && (i < a.size || i < b.size); i++) {
		enum byte_state state = state_of(view_from(a, i), 1);

		if (state != state_of(view_from(b, i), 1) || (state == BYTE_KNOWN && a.bytes[i] != b.bytes[i]))
			return false;
	}
	return true;
}

/* How many of the `count` elements at the start of `view` are the same as the first. */
static uint64_t run_length(struct value_view view, uint64_t size, uint64_t count)
{
	uint64_t run = 1;

	if (!view.size || !size)
		return count;
	for (; run < count; run++) {
		struct value_view next = view_from(view, run * size);

		if (!are_alike(view, next, size))
			break;
		if (!next.size)
			return count;
	}
	return run;
}

static void write_character_run(struct text *out, struct value_view view, uint64_t run)
{
	if (!write_absence(out, view, 1)) {
		text_add(out, "'");
		print_escaped(out, view.bytes[0], '\'');
		text_add(out, "'");
	}
	if (run > 1)
		text_printf(out, " <repeats %lu times>", run);
}

static void write_string(struct text *out, struct value_view view, uint64_t length)
{
	bool is_quoted = false;
	uint64_t i = 0;

	for (unsigned written = 0; i < length && written < ELEMENT_LIMIT;) {
		struct value_view rest = view_from(view, i);
		uint64_t run = run_length(rest, 1, length - i);

		if (run > REPEAT_THRESHOLD || state_of(rest, 1) != BYTE_KNOWN) {
			text_add(out, is_quoted ? "\", " : i ? ", " : "");
			write_character_run(out, rest, run);
			is_quoted = false;
			written += REPEAT_THRESHOLD;
			i += run;
		} else {
			text_add(out, is_quoted ? "" : i ? ", \"" : "\"");
			print_escaped(out, rest.bytes[0], '"');
			is_quoted = true;
			written++;
			i++;
		}
	}
	text_add(out, is_quoted ? "\"" : length ? "" : "\"\"");
	text_add(out, i < length ? "..." : "");
}

static bool is_character(const struct type *type)
{
	type = type_resolve(type);
	return type->is_character && type->size == 1;
}

static void write_elements(struct value_printer *printer, const struct type *element, struct value_view view,
			   uint64_t count)
{
	uint64_t size = type_size(element);
	uint64_t i = 0;

	text_add(&printer->out, "{");
	for (unsigned written = 0; i < count && written < ELEMENT_LIMIT && printer->written < TOTAL_LIMIT;) {
		struct value_view rest = view_from(view, i * size);
		uint64_t run = run_length(rest, size, count - i);

		text_add(&printer->out, i ? ", " : "");
		write_object(printer, element, rest);
		if (run > REPEAT_THRESHOLD)
			text_printf(&printer->out, " <repeats %lu times>", run);
		written += run > REPEAT_THRESHOLD ? REPEAT_THRESHOLD : 1;
		i += run > REPEAT_THRESHOLD ? run : 1;
	}
	text_add(&printer->out, i < count ? "...}" : "}");
}

static void write_array(struct value_printer *printer, const struct type *type, struct value_view view)
{
	if (!type->count) {
		text_add(&printer->out, type->is_unbounded ? "{...}" : "{}");
	} else if (is_character(type->target) && !type->is_vector) {
		struct value_view last = view_from(view, type->count - 1);
		bool is_terminated = state_of(last, 1) == BYTE_KNOWN && !last.bytes[0];

		write_string(&printer->out, view, type->count - is_terminated);
	} else {
		write_elements(printer, type->target, view, type->count);
	}
}

static void write_bit_field(struct text *out, const struct type *type, struct value_view view, unsigned first,
			    unsigned bits)
{
	type = type_resolve(type);
	if (!write_absence(out, view, (first + bits + 7) / 8))
		print_integral(out, type, value_extract_bits(view.bytes, first, bits, type->is_signed));
}

static void write_member(struct value_printer *printer, const struct type_member *member, struct value_view record)
{
	struct value_view view = view_from(record, member->bit_offset / 8);

	if (member->is_base) {
		_cleanup_free_ char *name = type_name(member->type);

		text_printf(&printer->out, "<%s> = ", name);
	} else if (member->name) {
		text_printf(&printer->out, "%s = ", member->name);
	}

	if (member->is_virtual)
		text_add(&printer->out, "<virtual base>");
	else if (member->bit_size)
		write_bit_field(&printer->out, member->type, view, member->bit_offset % 8, member->bit_size);
	else
		write_object(printer, member->type, view);
}

/* Moves the view to the member at the end of the route, and gives its resolved type. */
static const struct type *follow_route(const struct member_route *route, struct value_view *view)
{
	for (unsigned i = 0; i < route->count; i++)
		*view = view_from(*view, route->members[i]->bit_offset / 8);
	return type_resolve(route->members[route->count - 1]->type);
}

static bool read_word(struct value_view view, uint64_t *word)
{
	if (state_of(view, sizeof(*word)) != BYTE_KNOWN)
		return false;
	memcpy(word, view.bytes, sizeof(*word));
	return true;
}

/* The elements of a std::vector or std::string. Those that are beyond the limit on reading are written `...`. */
static bool write_sequence(struct value_printer *printer, const struct type *element, uint64_t address, uint64_t count,
			   bool is_text)
{
	uint64_t each = type_size(element);
	uint64_t shown = MIN(count, MAX(SEQUENCE_READ_LIMIT / each, 1));
	size_t size = MIN(shown * each, FORMAT_READ_LIMIT);
	_cleanup_free_ uint8_t *bytes = xcalloc(2 * size + 1, 1);
	_cleanup_(error_freep) struct error *error =
		size ? printer->memory->read(printer->memory->context, address, size, bytes, bytes + size) : NULL;
	struct value_view view = { bytes, bytes + size, size };

	if (error)
		return false;
	if (is_text && is_character(element)) {
		write_string(&printer->out, view, shown);
	} else {
		text_printf(&printer->out, "std::%s of length %lu = ", is_text ? "basic_string" : "vector", count);
		write_elements(printer, element, view, shown);
	}
	text_add(&printer->out, shown < count ? "..." : "");
	return true;
}

/* Writes what a class of the C++ library holds, if that can be told, in place of its private members. */
static bool write_content(struct value_printer *printer, const struct type *record, struct value_view view)
{
	struct member_route route;
	struct value_view content = view;
	uint64_t start;
	uint64_t extent;

	if (!member_find_content(record, &route))
		return false;

	const struct type *type = follow_route(&route, &content);
	if (!member_find_extent(record, &route)) {
		write_object(printer, type, content);
		return true;
	}

	bool is_text = follow_route(&route, &view)->kind != TYPE_POINTER;
	uint64_t each = type->kind == TYPE_POINTER ? type_size(type->target) : 0;
	if (!each || !printer->memory || !printer->memory->read || !read_word(content, &start) ||
	    !read_word(view, &extent) || (!is_text && (extent < start || (extent - start) % each)))
		return false;
	return write_sequence(printer, type->target, start, is_text ? extent : (extent - start) / each, is_text);
}

static void write_record(struct value_printer *printer, const struct type *type, struct value_view view)
{
	size_t i = 0;

	if (type->is_declaration) {
		text_add(&printer->out, "<incomplete type>");
		return;
	}
	if (write_content(printer, type, view))
		return;
	text_add(&printer->out, type->member_count ? "{" : "{<No data fields>");
	for (; i < type->member_count && printer->written < TOTAL_LIMIT; i++) {
		text_add(&printer->out, i ? ", " : "");
		write_member(printer, &type->members[i], view);
	}
	text_add(&printer->out, i < type->member_count ? "...}" : "}");
}

static void write_symbol(struct value_printer *printer, uint64_t address)
{
	const struct format_memory *memory = printer->memory;
	_cleanup_free_ char *symbol = memory && memory->symbol ? memory->symbol(memory->context, address) : NULL;

	if (symbol)
		text_printf(&printer->out, " <%s>", symbol);
}

/* Reads a byte at a time, because the memory after the terminator may not be known. */
static void write_pointed_string(struct value_printer *printer, uint64_t address)
{
	uint8_t bytes[ELEMENT_LIMIT];
	size_t length = 0;
	bool is_terminated = false;

	for (; length < sizeof(bytes); length++) {
		uint8_t state = BYTE_KNOWN;
		_cleanup_(error_freep) struct error *error =
			printer->memory->read(printer->memory->context, address + length, 1, &bytes[length], &state);

		if (error || state != BYTE_KNOWN)
			break;
		is_terminated = !bytes[length];
		if (is_terminated)
			break;
	}
	if (!length && !is_terminated)
		return;
	text_add(&printer->out, " ");
	write_string(&printer->out, (struct value_view){ bytes, NULL, length }, length);
	text_add(&printer->out, is_terminated ? "" : "...");
}

static void write_pointer(struct value_printer *printer, const struct type *type, uint64_t address)
{
	text_printf(&printer->out, "0x%lx", address);
	if (!address)
		return;
	write_symbol(printer, address);
	if (printer->memory && printer->memory->read && is_character(type->target))
		write_pointed_string(printer, address);
}

/* Writes an object that is too large to read whole. Of an array, that is the elements that were read, and `...`. */
static void write_start(struct value_printer *printer, const struct type *type, struct value_view view)
{
	const struct type *array = type_resolve(type);
	uint64_t count = array->kind == TYPE_ARRAY ? view.size / type_size(array->target) : 0;

	write_object(printer, count ? type_array_of(array->target, count) : type, view);
	if (count &&
	    !strstr(printer->out.bytes.items + printer->out.bytes.count - MIN(printer->out.bytes.count, 4), "..."))
		text_add(&printer->out, "...");
}

static struct error *write_lvalue(struct value_printer *printer, const struct value *value)
{
	size_t size = MIN(value->size, FORMAT_READ_LIMIT);
	_cleanup_free_ uint8_t *bytes = xcalloc(2 * size + 1, 1);
	struct value_view view = { bytes, bytes + size, size };

	if (size)
		TRY(printer->memory->read(printer->memory->context, value->address, size, bytes, bytes + size));
	if (value->bit_size)
		write_bit_field(&printer->out, value->type, view, value->bit_offset, value->bit_size);
	else if (size < value->size)
		write_start(printer, value->type, view);
	else
		write_object(printer, value->type, view);
	return NULL;
}

/* References are followed one deep, since they may form a cycle. */
static void write_reference(struct value_printer *printer, const struct type *type, uint64_t address)
{
	struct value referent = value_at(type->target, address);

	text_printf(&printer->out, "@0x%lx", address);
	if (!printer->memory || !printer->memory->read || printer->is_in_reference || !referent.size)
		return;
	text_add(&printer->out, ": ");
	printer->is_in_reference = true;
	_cleanup_(error_freep) struct error *error = write_lvalue(printer, &referent);
	printer->is_in_reference = false;
	if (error)
		text_add(&printer->out, "<unknown>");
}

static void write_scalar(struct value_printer *printer, const struct type *type, struct value_view view)
{
	/* The x87 stores ten bytes, and leaves the padding as it was. */
	uint8_t bytes[VALUE_BYTES] = { 0 };
	uint64_t size = type->kind == TYPE_FLOAT && type->size == 16 && !type->is_quad ? 10 : type->size;

	if (write_absence(&printer->out, view, size))
		return;
	memcpy(bytes, view.bytes, MIN(size, sizeof(bytes)));
	if (type->kind == TYPE_FLOAT)
		print_float(&printer->out, type, value_decode_float(type, bytes));
	else if (type->kind == TYPE_POINTER)
		write_pointer(printer, type, value_decode_integer(type, bytes));
	else if (type->kind == TYPE_REFERENCE)
		write_reference(printer, type, value_decode_integer(type, bytes));
	else
		print_integral(&printer->out, type, value_decode_integer(type, bytes));
}

static void write_complex(struct value_printer *printer, const struct type *type, struct value_view view)
{
	write_object(printer, type->target, view);
	text_add(&printer->out, " + ");
	write_object(printer, type->target, view_from(view, type->size / 2));
	text_add(&printer->out, "i");
}

static void write_object(struct value_printer *printer, const struct type *type, struct value_view view)
{
	bool is_libc_object = type_is_libc_object(type);

	type = type_resolve(type);
	printer->written++;
	if (++printer->depth > TYPE_DEPTH_LIMIT)
		text_add(&printer->out, "{...}");
	else if (is_libc_object)
		text_add(&printer->out, "<kept by libc>");
	else if (type->kind == TYPE_ARRAY)
		write_array(printer, type, view);
	else if (type_is_record(type))
		write_record(printer, type, view);
	else if (type->kind == TYPE_COMPLEX)
		write_complex(printer, type, view);
	else if (!type->size)
		text_add(&printer->out, type->kind == TYPE_VOID ? "void" : "<incomplete type>");
	else
		write_scalar(printer, type, view);
	printer->depth--;
}

/* Writes the address of a function or of an array of no known length, which is all they have. False for any other. */
static bool write_location(struct value_printer *printer, const struct value *value)
{
	const struct type *type = type_resolve(value->type);

	if (type->kind == TYPE_FUNCTION) {
		_cleanup_free_ char *name = type_name(type);

		text_printf(&printer->out, "{%s} ", name);
		write_pointer(printer, type_pointer_to(type), value->address);
		return true;
	}
	if (type->kind == TYPE_ARRAY && !type->count) {
		write_pointer(printer, type, value->address);
		return true;
	}
	return false;
}

struct error *format_value(const struct value *value, const struct format_memory *memory, char **text)
{
	struct value_printer printer = { .memory = memory };

	if (!value->is_lvalue) {
		write_object(&printer, value->type,
			     (struct value_view){ value->bytes, NULL, MIN(value->size, VALUE_BYTES) });
	} else if (!write_location(&printer, value)) {
		if (!memory || !memory->read)
			return error_new(ERROR_UNKNOWN, "the memory at 0x%lx is not known", value->address);
		TRY(write_lvalue(&printer, value));
	}
	*text = text_take(&printer.out);
	return NULL;
}

char *format_bytes(const struct type *type, const void *bytes, const uint8_t *states, size_t size,
		   const struct format_memory *memory)
{
	struct value_printer printer = { .memory = memory };

	if (!type || !type_size(type))
		return format_untyped(bytes, states, size);
	write_object(&printer, type, (struct value_view){ bytes, states, size });
	return text_take(&printer.out);
}

char *format_bit_field(const struct type *type, const void *bytes, const uint8_t *states, unsigned bit_offset,
		       unsigned bit_size)
{
	struct value_view view = { bytes, states, (bit_offset + bit_size + 7) / 8 };
	struct text out = { 0 };

	write_bit_field(&out, type, view_from(view, bit_offset / 8), bit_offset % 8, bit_size);
	return text_take(&out);
}

static void write_byte_list(struct text *out, struct value_view view)
{
	text_add(out, "{");
	for (uint64_t i = 0; i < MIN(view.size, ELEMENT_LIMIT); i++) {
		text_add(out, i ? ", " : "");
		if (!write_absence(out, view_from(view, i), 1))
			text_printf(out, "0x%x", view.bytes[i]);
	}
	text_add(out, view.size > ELEMENT_LIMIT ? "...}" : "}");
}

char *format_untyped(const void *bytes, const uint8_t *states, size_t size)
{
	struct value_view view = { bytes, states, size };
	struct text out = { 0 };

	if (size != 1 && size != 2 && size != 4 && size != 8) {
		write_byte_list(&out, view);
	} else if (!write_absence(&out, view, size)) {
		int64_t number = (int64_t)value_extract_bits(bytes, 0, size * 8, true);

		if (number < INT32_MIN || number > UINT32_MAX)
			text_printf(&out, "0x%lx", (uint64_t)number);
		else
			text_printf(&out, "%ld", number);
	}
	return text_take(&out);
}
