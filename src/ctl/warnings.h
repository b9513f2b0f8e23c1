/* What a command's user should know of the sources, on stderr. None of it changes the result. */
#pragma once

#include "image/image.h"

/* Prints a line on standard error. */
void print_message(const char *format, ...) FW_PRINTF(1, 2);
/* The file that messages are to name, or NULL. */
void set_message_subject(const char *file);

/* Appends the lines of `problems`, for warn_of_new_findings(). */
void remember_findings(struct fw_image *image, struct fw_buf *out);
/* An edit may be allowed and still be a slip, such as a boot order with an unknown number. */
void warn_of_new_findings(struct fw_image *image, struct fw_span before);
/* What is read from a damaged source looks like any other answer. */
void warn_of_damage(struct fw_image *image);
