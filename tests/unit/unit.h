/* What the unit tests share. */
#pragma once

#include "formats/formats.h"
#include "image/image.h"
#include "store/view.h"

#include <check.h>

#define OK(call) ck_assert_msg((call) >= 0, "%s failed: %s", #call, fw_error())
/* The call fails with this errno, and its sentence holds these words. */
#define REFUSED(call, code, words) expect_refusal((call), (code), (words), __LINE__)
void expect_refusal(int rc, int code, const char *words, int line);

/* Like ck_assert_msg(), without its cost of a system call for each success. */
#define MUST(condition, ...) ((condition) ? (void)0 : ck_abort_msg(__VA_ARGS__))
#define DO(call) MUST((call) >= 0, "%s failed: %s", #call, fw_error())

/* FWFS_CAMPAIGN, or 0. The long campaign sets it to get other random numbers, and more cuts. */
uint64_t campaign(void);
/* The same numbers on every machine. */
void seed_random(uint64_t seed);
uint64_t random_below(uint64_t limit);
void random_bytes(uint8_t *to, size_t len);

/* A store of zeros, in memory. */
struct fw_store *blank_store(size_t size);

/* Formats into one of a few buffers that take turns. */
const char *path_of(const char *format, ...) FW_PRINTF(1, 2);

/* An image of these stores, with these -o options and, if given, a journal for the first. */
/* Two stores as one source: a pool set with one header, or data and labels. */
int try_joined(struct fw_store *const stores[2], const struct fw_format *joiner,
	       const char *options, struct fw_image **out);
int join_stores(struct fw_store *const stores[2], struct fw_store **out);
int try_stores(struct fw_store *const *stores, size_t count, struct fw_journal *journal,
	       const char *options, struct fw_image **out);
int try_medium(struct fw_store *const *stores, size_t count, struct fw_journal *journal,
	       const struct fw_medium *medium, const char *options, struct fw_image **out);
struct fw_image *open_stores(struct fw_store *const *stores, size_t count, const char *options);
void close_image(struct fw_image *image);
int write_at(struct fw_image *image, const char *path, struct fw_span value);
int make_at(struct fw_image *image, const char *path, const char *name);
int remove_at(struct fw_image *image, const char *path);

void add_text_tests(TCase *tests);
void add_store_tests(TCase *tests);
void add_btt_tests(TCase *tests);
void add_ibft_tests(TCase *tests);
void add_layout_tests(TCase *tests);
void add_flash_tests(TCase *tests);
void add_tl_tests(TCase *tests);
void add_update_cut_tests(TCase *tests);
void add_update_fault_tests(TCase *tests);
void add_btt_cut_tests(TCase *tests);
void add_btt_repair_tests(TCase *tests);
void add_btt_fault_tests(TCase *tests);
void add_bytes_tests(TCase *tests);
