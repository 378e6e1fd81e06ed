/* Reads debug metadata through its operands and its printed form. */
#include "daemon/debuginfo/ir/metadata.h"

/* No node that describes the source has more operands, tuples aside. */
#define OPERAND_LIMIT 32

static bool has_operands(LLVMMetadataRef node)
{
	return node && LLVMGetMetadataKind(node) >= LLVMMDTupleMetadataKind &&
	       !metadata_is(node, LLVMDIArgListMetadataKind);
}

static LLVMValueRef operand_value(LLVMContextRef reader, LLVMMetadataRef node, unsigned position)
{
	LLVMValueRef operands[OPERAND_LIMIT];

	if (!has_operands(node))
		return NULL;

	LLVMValueRef wrapper = LLVMMetadataAsValue(reader, node);
	unsigned count = LLVMGetMDNodeNumOperands(wrapper);
	if (position >= count || count > OPERAND_LIMIT)
		return NULL;
	LLVMGetMDNodeOperands(wrapper, operands);
	return operands[position];
}

metadata_list metadata_operands(LLVMContextRef reader, LLVMMetadataRef node)
{
	metadata_list list = { 0 };

	if (!has_operands(node))
		return list;

	LLVMValueRef wrapper = LLVMMetadataAsValue(reader, node);
	unsigned count = LLVMGetMDNodeNumOperands(wrapper);
	_cleanup_free_ LLVMValueRef *operands = xcalloc(count + 1, sizeof(LLVMValueRef));
	LLVMGetMDNodeOperands(wrapper, operands);
	for (unsigned i = 0; i < count; i++)
		ARRAY_PUSH(list, operands[i] ? LLVMValueAsMetadata(operands[i]) : NULL);
	return list;
}

LLVMMetadataRef metadata_operand(LLVMContextRef reader, LLVMMetadataRef node, enum operand position)
{
	LLVMValueRef operand = operand_value(reader, node, position);

	return operand ? LLVMValueAsMetadata(operand) : NULL;
}

metadata_list metadata_list_at(LLVMContextRef reader, LLVMMetadataRef node, enum operand position)
{
	return metadata_operands(reader, metadata_operand(reader, node, position));
}

LLVMValueRef metadata_constant(LLVMContextRef reader, LLVMMetadataRef node, enum operand position)
{
	return LLVMIsAConstantInt(operand_value(reader, node, position));
}

const char *metadata_string(LLVMContextRef reader, LLVMMetadataRef node, enum operand position)
{
	LLVMValueRef operand = operand_value(reader, node, position);
	unsigned length = 0;

	/* An MDString is the key of a StringMap entry, which LLVM always terminates. */
	const char *string = operand ? LLVMGetMDString(operand, &length) : NULL;
	return length ? string : NULL;
}

char *metadata_print(LLVMContextRef reader, LLVMMetadataRef node)
{
	char *message = LLVMPrintValueToString(LLVMMetadataAsValue(reader, node));
	char *printed = xstrdup(message);

	LLVMDisposeMessage(message);
	return printed;
}

uint64_t metadata_number(const char *printed, const char *label)
{
	const char *found = strstr(printed, label);

	return found ? strtoull(found + strlen(label), NULL, 10) : 0;
}

LLVMMetadataRef metadata_parent(LLVMContextRef reader, LLVMMetadataRef scope)
{
	if (metadata_is(scope, LLVMDIFileMetadataKind) || metadata_is(scope, LLVMDICompileUnitMetadataKind))
		return NULL;

	LLVMMetadataRef parent = metadata_operand(reader, scope, SCOPE_PARENT);
	if (metadata_is(parent, LLVMDIFileMetadataKind) || metadata_is(parent, LLVMDICompileUnitMetadataKind))
		return NULL;
	return parent;
}
