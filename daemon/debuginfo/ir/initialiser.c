/* Lays LLVM constants out as bytes, visiting only the parts that are asked for. */
#include "daemon/debuginfo/ir/initialiser.h"

#include "daemon/debuginfo/ir/program.h"
#include "llvm/edit.h"

/* The wanted bytes. Like every position here, `offset` counts from the start of the global. */
struct initialiser_range {
	uint64_t offset;
	uint64_t size;
	uint8_t *bytes;
	uint8_t *states;
	bool is_known;
	LLVMTargetDataRef layout;
	address_finder *find_address;
	void *context;
};

static void lay_out(struct initialiser_range *range, LLVMValueRef constant, uint64_t position);

/* Without `bytes`, it marks them as unknown. */
static void put(struct initialiser_range *range, uint64_t position, const void *bytes, uint64_t size)
{
	uint64_t start = MAX(position, range->offset);
	uint64_t end = MIN(position + size, range->offset + range->size);

	if (start >= end)
		return;
	if (bytes) {
		memcpy(range->bytes + (start - range->offset), (const uint8_t *)bytes + (start - position),
		       end - start);
		return;
	}
	range->is_known = false;
	if (range->states)
		memset(range->states + (start - range->offset), BYTE_UNKNOWN, end - start);
}

static bool evaluate(struct initialiser_range *range, LLVMValueRef constant, uint64_t *number)
{
	int opcode = opcode_of(constant);
	uint64_t other = 0;

	*number = 0;
	if (LLVMIsNull(constant) || ir_is_number(constant, (int64_t *)number))
		return true;
	if (LLVMIsAGlobalValue(constant) || LLVMIsABlockAddress(constant))
		return (range->find_address && range->find_address(range->context, constant, number)) ||
		       (LLVMIsAGlobalAlias(constant) && evaluate(range, LLVMAliasGetAliasee(constant), number));
	if (!opcode || !evaluate(range, LLVMGetOperand(constant, 0), number))
		return false;
	if (opcode == LLVMGetElementPtr)
		return ir_add_constant_offset(range->layout, constant, number);
	if (opcode != LLVMAdd && opcode != LLVMSub)
		return opcode == LLVMPtrToInt || opcode == LLVMIntToPtr || opcode == LLVMBitCast || opcode == LLVMTrunc;
	if (!evaluate(range, LLVMGetOperand(constant, 1), &other))
		return false;
	*number += opcode == LLVMAdd ? other : -other;
	return true;
}

static void lay_out_wide(struct initialiser_range *range, LLVMValueRef constant, uint64_t position, uint64_t size)
{
	_cleanup_free_ uint8_t *bytes = xcalloc(size, 1);

	copy_integer_bytes(bytes, size, constant);
	put(range, position, bytes, size);
}

static void lay_out_float(struct initialiser_range *range, LLVMValueRef constant, uint64_t position)
{
	LLVMTypeRef type = LLVMTypeOf(constant);
	LLVMTypeRef bits = LLVMIntTypeInContext(LLVMGetTypeContext(type), LLVMSizeOfTypeInBits(range->layout, type));

	lay_out(range, LLVMConstBitCast(constant, bits), position);
}

static void lay_out_elements(struct initialiser_range *range, LLVMValueRef constant, uint64_t position, uint64_t size)
{
	uint64_t each = LLVMABISizeOfType(range->layout, LLVMGetElementType(LLVMTypeOf(constant)));
	uint64_t end = MIN(position + size, range->offset + range->size);
	size_t length;

	if (LLVMIsAConstantDataSequential(constant) && LLVMIsConstantString(constant)) {
		const char *string = LLVMGetAsString(constant, &length);

		put(range, position, string, length);
		return;
	}
	for (uint64_t i = (MAX(range->offset, position) - position) / each; position + i * each < end; i++) {
		LLVMValueRef element = LLVMGetAggregateElement(constant, i);

		if (element)
			lay_out(range, element, position + i * each);
	}
}

static void lay_out(struct initialiser_range *range, LLVMValueRef constant, uint64_t position)
{
	LLVMTypeRef type = LLVMTypeOf(constant);
	LLVMTypeKind kind = LLVMGetTypeKind(type);
	uint64_t size = LLVMStoreSizeOfType(range->layout, type);
	uint64_t number;

	/* Padding is undefined in the IR, and zero in the executable. */
	if (!size || position >= range->offset + range->size || position + size <= range->offset ||
	    LLVMIsNull(constant) || LLVMIsUndef(constant))
		return;
	if (kind == LLVMStructTypeKind) {
		for (unsigned i = 0; i < LLVMCountStructElementTypes(type); i++)
			lay_out(range, LLVMGetAggregateElement(constant, i),
				position + LLVMOffsetOfElement(range->layout, type, i));
	} else if (kind == LLVMArrayTypeKind || kind == LLVMVectorTypeKind) {
		lay_out_elements(range, constant, position, size);
	} else if (LLVMIsAConstantFP(constant)) {
		lay_out_float(range, constant, position);
	} else if (size > sizeof(number) && LLVMIsAConstantInt(constant)) {
		lay_out_wide(range, constant, position, size);
	} else if (LLVMIsAConstantInt(constant)) {
		number = LLVMConstIntGetZExtValue(constant);
		put(range, position, &number, size);
	} else {
		put(range, position, size <= sizeof(number) && evaluate(range, constant, &number) ? &number : NULL,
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
	struct initialiser_range range = {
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
		lay_out(&range, initialiser, 0);
	put(&range, end, NULL, size);
	return range.is_known;
}
