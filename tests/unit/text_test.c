/* Values as people type and save them. */
#include "unit.h"

#include "util/parse.h"

#define BYTES(literal) fw_span(literal, sizeof(literal) - 1)

START_TEST(numbers_are_read_as_typed)
{
	static const struct {
		const char *text;
		uint64_t value;
	} cases[] = { { "0", 0 },	   { " 42\r\n", 42 },
		      { "010", 10 },	   { "0XfF", 255 },
		      { "64m", 64 << 20 }, { "1GiB", 1 << 30 },
		      { "4 KB", 4096 },	   { "18446744073709551615", UINT64_MAX } };

	for (size_t i = 0; i < FW_COUNT(cases); i++) {
		uint64_t value = 7;

		OK(fw_parse_number(fw_span_of(cases[i].text), UINT64_MAX, &value));
		ck_assert_uint_eq(value, cases[i].value);
	}
}

START_TEST(bad_numbers_say_what_would_do)
{
	static const char *const malformed[] = { "", "-1", "1.5G", "0x", "12 13", "4Q", "1,000" };
	uint64_t value;

	for (size_t i = 0; i < FW_COUNT(malformed); i++)
		REFUSED(fw_parse_number(fw_span_of(malformed[i]), UINT64_MAX, &value), EINVAL,
			"like 4096");
	REFUSED(fw_parse_number(BYTES("64K"), 65535, &value), ERANGE, "0 to 65535");
	REFUSED(fw_parse_number(BYTES("18446744073709551616"), UINT64_MAX, &value), ERANGE,
		"too large");
}

START_TEST(saved_text_becomes_utf8)
{
	const struct fw_span saved[] = { BYTES("db1\n"),
					 BYTES("\xef\xbb\xbf"
					       "db1\n"),
					 BYTES("\xff\xfe"
					       "d\0b\0"
					       "1\0\n\0"),
					 BYTES("\xfe\xff\0d\0b\0"
					       "1\0\n"),
					 BYTES("d\0b\0"
					       "1\0\n\0") };

	for (size_t i = 0; i < FW_COUNT(saved); i++) {
		FW_AUTO_BUF(text);

		OK(fw_decode_text(saved[i], &text));
		ck_assert_str_eq(fw_buf_text(&text), "db1\n");
	}
}

START_TEST(text_loses_one_line_ending)
{
	ck_assert(fw_equal(fw_chomp(BYTES(" a \r\n")), BYTES(" a ")));
	ck_assert(fw_equal(fw_chomp(BYTES("a\n\n")), BYTES("a\n")));
}

START_TEST(image_bytes_cannot_drive_a_terminal_or_a_path)
{
	char text[64];

	fw_escape(text, sizeof(text), BYTES("\x1b[2J\xc2\x9b\xff\xc3\xa9"));
	ck_assert_str_eq(text, "\\x1b[2J\\xc2\\x9b\\xff\xc3\xa9");
	ck_assert(fw_is_file_name(BYTES("caf\xc3\xa9 1")));
	ck_assert(!fw_is_file_name(BYTES("..")) && !fw_is_file_name(BYTES("a/b")) &&
		  !fw_is_file_name(BYTES("a\nb")));
}

void add_text_tests(TCase *tests)
{
	tcase_add_test(tests, numbers_are_read_as_typed);
	tcase_add_test(tests, bad_numbers_say_what_would_do);
	tcase_add_test(tests, saved_text_becomes_utf8);
	tcase_add_test(tests, text_loses_one_line_ending);
	tcase_add_test(tests, image_bytes_cannot_drive_a_terminal_or_a_path);
}
