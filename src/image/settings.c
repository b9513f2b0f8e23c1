#include "image/settings.h"

#include "store/file.h"
#include "util/limits.h"
#include "util/parse.h"

#include <stdlib.h>

const struct fw_parameter *fw_find_parameter(const struct fw_parameter *parameters,
					     struct fw_span name)
{
	for (const struct fw_parameter *it = parameters; it && it->name; it++)
		if (fw_is_word(name, it->name))
			return it;
	return NULL;
}

static size_t place_of(const struct fw_settings *settings, const char *name)
{
	size_t i = 0;

	while (i < settings->count && strcmp(settings->given[i].parameter->name, name) != 0)
		i++;
	return i;
}

static int parse(const struct fw_parameter *parameter, struct fw_span value, uint64_t *number)
{
	int rc = 0;

	if (parameter->words) {
		rc = fw_parse_choice(value, parameter->words);
		*number = (uint64_t)rc;
	} else if (parameter->max) {
		rc = fw_parse_number(value, parameter->max, number);
	}
	return rc >= 0 && parameter->check ? parameter->check(*number) : FW_MIN(rc, 0);
}

static int replace_by_contents(char **path)
{
	FW_AUTO_BUF(saved);
	FW_AUTO_BUF(text);
	int rc = fw_read_file(*path, FW_MAX_FIELD, &saved);

	if (!rc)
		rc = fw_decode_text(fw_buf_span(&saved), &text);
	if (!rc && text.len && !fw_is_text(fw_buf_span(&text)))
		rc = fw_fail(EINVAL, "it is not a text file");
	free(*path);
	*path = rc < 0 ? NULL : strdup(fw_buf_text(&text));
	return rc < 0 || *path ? rc : fw_no_memory();
}

int fw_settings_add(struct fw_settings *settings, const struct fw_parameter *parameter,
		    struct fw_span value)
{
	struct fw_setting setting = { parameter };
	size_t place = place_of(settings, parameter->name);
	int rc = parse(parameter, value, &setting.number);

	if (rc < 0)
		return rc;
	if (place == FW_MAX_SETTINGS)
		return fw_fail(E2BIG, "at most %d options of formats can be given",
			       FW_MAX_SETTINGS);
	setting.text = strndup((const char *)value.data, value.len);
	if (!setting.text)
		return fw_no_memory();
	if (parameter->reads_file && (rc = replace_by_contents(&setting.text)) < 0)
		return rc;
	free(settings->given[place].text);
	settings->given[place] = setting;
	settings->count = FW_MAX(settings->count, place + 1);
	return 0;
}

void fw_settings_free(struct fw_settings *settings)
{
	for (size_t i = 0; i < settings->count; i++)
		free(settings->given[i].text);
	*settings = (struct fw_settings){ 0 };
}

uint64_t fw_setting_or(const struct fw_settings *settings, const char *name, uint64_t otherwise)
{
	size_t place = place_of(settings, name);

	return place < settings->count ? settings->given[place].number : otherwise;
}

const char *fw_setting_text(const struct fw_settings *settings, const char *name)
{
	size_t place = place_of(settings, name);

	return place < settings->count ? settings->given[place].text : NULL;
}
