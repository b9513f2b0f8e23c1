/* Who else is using a file. Each function takes a descriptor that is open for reading. */
#pragma once

#include <stdbool.h>

/*
 * Takes the byte locks by which QEMU keeps two writers from one image. Returns
 * false, and holds none, if another program's locks forbid that.
 */
bool fw_take_qemu_locks(int fd, bool as_writer);
/*
 * Whether any process has the file open for writing. Only the owner and root can
 * tell, and only of a regular, local file. Otherwise `looks_hard` seeks a mapping.
 */
bool fw_has_writer(int fd, bool looks_hard);
void fw_drop_qemu_locks(int fd);
