#include "formats/uefi/signatures.h"

#define LIST_SIZE FW_LE32(16)
#define LIST_EXTRA FW_LE32(20)
#define LIST_ENTRY_SIZE FW_LE32(24)
#define LIST_HEADER 28

const uint8_t x509_type[] = GUID(0xa5c059a1, 0x94e4, 0x4aa7, 0x87b5, 0xab155c2bf072),
	      sha256_type[] = GUID(0xc1c41626, 0x504c, 0x4092, 0xaca9, 0x41f936934328);

static uint64_t header_size(struct fw_span list)
{
	return LIST_HEADER + fw_get(list, LIST_EXTRA);
}

/* Empty unless it is well formed. */
static struct fw_span first_list(struct fw_span value)
{
	struct fw_span list = fw_slice(value, 0, fw_get(value, LIST_SIZE));
	uint64_t size = fw_get(list, LIST_ENTRY_SIZE);

	return size > GUID_SIZE && list.len >= header_size(list) &&
			       (list.len - header_size(list)) % size == 0
		       ? list
		       : fw_span(NULL, 0);
}

bool next_signature(struct signature *it)
{
	uint64_t at = it->list.len ? (size_t)(it->entry.data - it->list.data) + it->entry.len : 0;

	while (at == it->list.len) {
		it->list = first_list(it->rest);
		if (!it->list.len)
			return false;
		it->rest = fw_tail(it->rest, it->list.len);
		at = header_size(it->list);
	}
	it->entry = fw_slice(it->list, at, fw_get(it->list, LIST_ENTRY_SIZE));
	it->data = fw_tail(it->entry, GUID_SIZE);
	return true;
}

bool are_signature_lists(struct fw_span value)
{
	for (struct fw_span list; (list = first_list(value)).len;)
		value = fw_tail(value, list.len);
	return !value.len;
}

bool has_signature(struct fw_span value, const uint8_t *type, struct fw_span data)
{
	for (struct signature it = { value }; next_signature(&it);)
		if (fw_equal(it.data, data) && is_guid(it.list, 0, type))
			return true;
	return false;
}

void filter_signatures(struct fw_span value,
		       bool (*keeps)(const struct signature *it, const void *context),
		       const void *context, struct fw_buf *out)
{
	for (struct fw_span list; (list = first_list(value)).len;
	     value = fw_tail(value, list.len)) {
		size_t start = out->len;

		fw_buf_add(out, fw_slice(list, 0, header_size(list)));
		for (struct signature it = { list }; next_signature(&it);)
			if (keeps(&it, context))
				fw_buf_add(out, it.entry);
		if (out->failed)
			return;
		fw_put(out->data + start, LIST_SIZE, out->len - start);
		if (out->len - start == header_size(list) && list.len > header_size(list))
			fw_buf_truncate(out, start);
	}
}

/* To the firmware, the same data under another owner is another entry. */
static bool is_lacking(const struct signature *new, const void *old)
{
	for (struct signature it = { *(const struct fw_span *)old }; next_signature(&it);)
		if (fw_equal(it.entry, new->entry) && is_guid(it.list, 0, new->list.data))
			return false;
	return true;
}

void join_signatures(struct fw_span old, struct fw_span new, struct fw_buf *out)
{
	fw_buf_add(out, old);
	for (struct fw_span list; (list = first_list(new)).len; new = fw_tail(new, list.len))
		if (list.len > header_size(list))
			filter_signatures(list, is_lacking, &old, out);
}

void add_signature_list(const uint8_t *type, const uint8_t *owner, struct fw_span data, size_t size,
			struct fw_buf *out)
{
	if (!data.len)
		return;
	fw_buf_add(out, fw_span(type, GUID_SIZE));
	fw_buf_add_le(out, 4, LIST_HEADER + data.len / size * (GUID_SIZE + size));
	fw_buf_add_le(out, 4, 0);
	fw_buf_add_le(out, 4, GUID_SIZE + size);
	for (size_t at = 0; at < data.len; at += size) {
		fw_buf_add(out, fw_span(owner, GUID_SIZE));
		fw_buf_add(out, fw_slice(data, at, size));
	}
}
