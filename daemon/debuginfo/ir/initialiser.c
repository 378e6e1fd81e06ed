/* Lays LLVM constants out as bytes, visiting only the parts that are asked for. */
#include "daemon/debuginfo/ir/initialiser.h"

#include "daemon/debuginfo/ir/program.h"

/* The wanted bytes. Like every position here, `offset` counts from the start of the global. */
struct window {
	uint64_t offset;
	uint64_t size;
	uint8_t *bytes;
	uint8_t *states;
	bool is_known;
	LLVMTargetDataRef layout;
	address_finder *find_address;
	void *context;
};

static void lay_out(struct window *window, LLVMValueRef constant, uint64_t position);

/* Without `bytes`, it marks them as unknown. */
static void put(struct window *window, uint64_t position, const void *bytes, uint64_t size)
{
	uint64_t start = MAX(position, window->offset);
	uint64_t end = MIN(position + size, window->offset + window->size);

	if (start >= end)
		return;
	if (bytes) {
		memcpy(window->bytes + (start - window->offset), (const uint8_t *)bytes + (start - position),
		       end - start);
		return;
	}
	window->is_known = false;
	if (window->states)
		memset(window->states + (start - window->offset), BYTE_UNKNOWN, end - start);
}

static bool evaluate(struct window *window, LLVMValueRef constant, uint64_t *number)
{
	int opcode = opcode_of(constant);
	uint64_t other = 0;

	*number = 0;
	if (LLVMIsNull(constant) || ir_is_number(constant, (int64_t *)number))
		return true;
	if (LLVMIsAGlobalValue(constant) || LLVMIsABlockAddress(constant))
		return (window->find_address && window->find_address(window->context, constant, number)) ||
		       (LLVMIsAGlobalAlias(constant) && evaluate(window, LLVMAliasGetAliasee(constant), number));
	if (!opcode || !evaluate(window, LLVMGetOperand(constant, 0), number))
		return false;
	if (opcode == LLVMGetElementPtr)
		return ir_add_constant_offset(window->layout, constant, number);
	if (opcode != LLVMAdd && opcode != LLVMSub)
		return opcode == LLVMPtrToInt || opcode == LLVMIntToPtr || opcode == LLVMBitCast || opcode == LLVMTrunc;
	if (!evaluate(window, LLVMGetOperand(constant, 1), &other))
		return false;
	*number += opcode == LLVMAdd ? other : -other;
	return true;
}

/* The C interface gives only 64 bits of an integer, so a wider one is read from its printed form. */
static void lay_out_wide(struct window *window, LLVMValueRef constant, uint64_t position, uint64_t size)
{
	_cleanup_free_ uint8_t *bytes = xcalloc(size, 1);
	char *printed = LLVMPrintValueToString(constant);
	const char *digit = strrchr(printed, ' ') + 1;
	int sign = *digit == '-' ? -1 : 1;

	for (digit += sign < 0; *digit; digit++) {
		int carry = sign * (*digit - '0');

		for (uint64_t i = 0; i < size; i++, carry >>= 8) {
			carry += bytes[i] * 10;
			bytes[i] = (uint8_t)carry;
		}
	}
	LLVMDisposeMessage(printed);
	put(window, position, bytes, size);
}

static void lay_out_float(struct window *window, LLVMValueRef constant, uint64_t position)
{
	LLVMTypeRef type = LLVMTypeOf(constant);
	LLVMTypeRef bits = LLVMIntTypeInContext(LLVMGetTypeContext(type), LLVMSizeOfTypeInBits(window->layout, type));

	lay_out(window, LLVMConstBitCast(constant, bits), position);
}

static void lay_out_elements(struct window *window, LLVMValueRef constant, uint64_t position, uint64_t size)
{
	uint64_t each = LLVMABISizeOfType(window->layout, LLVMGetElementType(LLVMTypeOf(constant)));
	uint64_t end = MIN(position + size, window->offset + window->size);
	size_t length;

	if (LLVMIsAConstantDataSequential(constant) && LLVMIsConstantString(constant)) {
		const char *string = LLVMGetAsString(constant, &length);

		put(window, position, string, length);
		return;
	}
	for (uint64_t i = (MAX(window->offset, position) - position) / each; position + i * each < end; i++) {
		LLVMValueRef element = LLVMGetAggregateElement(constant, i);

		if (element)
			lay_out(window, element, position + i * each);
	}
}

static void lay_out(struct window *window, LLVMValueRef constant, uint64_t position)
{
	LLVMTypeRef type = LLVMTypeOf(constant);
	LLVMTypeKind kind = LLVMGetTypeKind(type);
	uint64_t size = LLVMStoreSizeOfType(window->layout, type);
	uint64_t number;

	/* Padding is undefined in the IR, and zero in the executable. */
	if (!size || position >= window->offset + window->size || position + size <= window->offset ||
	    LLVMIsNull(constant) || LLVMIsUndef(constant))
		return;
	if (kind == LLVMStructTypeKind) {
		for (unsigned i = 0; i < LLVMCountStructElementTypes(type); i++)
			lay_out(window, LLVMGetAggregateElement(constant, i),
				position + LLVMOffsetOfElement(window->layout, type, i));
	} else if (kind == LLVMArrayTypeKind || kind == LLVMVectorTypeKind) {
		lay_out_elements(window, constant, position, size);
	} else if (LLVMIsAConstantFP(constant)) {
		lay_out_float(window, constant, position);
	} else if (size > sizeof(number) && LLVMIsAConstantInt(constant)) {
		lay_out_wide(window, constant, position, size);
	} else if (LLVMIsAConstantInt(constant)) {
		number = LLVMConstIntGetZExtValue(constant);
		put(window, position, &number, size);
	} else {
		put(window, position, size <= sizeof(number) && evaluate(window, constant, &number) ? &number : NULL,
		    size);
	}
}

uint64_t initialiser_size(LLVMValueRef global)
{
	LLVMTypeRef type = LLVMGlobalGetValueType(global);

	return LLVMTypeIsSized(type) ? LLVMABISizeOfType(LLVMGetModuleDataLayout(LLVMGetGlobalParent(global)), type)
				     : 0;
}

bool initialiser_read(LLVMValueRef global, uint64_t offset, size_t size, void *bytes, uint8_t *states,
		      address_finder *find_address, void *context)
{
	LLVMValueRef initialiser = LLVMIsAGlobalVariable(global) ? LLVMGetInitializer(global) : NULL;
	uint64_t end = initialiser ? initialiser_size(global) : 0;
	struct window window = {
		.offset = MIN(offset, end),
		.size = size,
		.bytes = bytes,
		.states = states,
		.is_known = true,
		.layout = LLVMGetModuleDataLayout(LLVMGetGlobalParent(global)),
		.find_address = find_address,
		.context = context,
	};

	memset(bytes, 0, size);
	if (states)
		memset(states, BYTE_KNOWN, size);
	if (initialiser)
		lay_out(&window, initialiser, 0);
	put(&window, end, NULL, size);
	return window.is_known;
}
