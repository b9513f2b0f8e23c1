/*
 * Libraries that are loaded when first needed, since loading them all would take most of a small
 * command's time. A library's header lists its functions in a macro, and callers go through a
 * struct of pointers with the same names.
 */
#pragma once

#include "util/error.h"

#include <stdbool.h>
#include <stddef.h>

/* NOLINTNEXTLINE(bugprone-macro-parentheses) */
#define FW_FUNCTION_POINTER(name) __typeof__(name) *name;
#define FW_FUNCTION_NAME(name) #name,
#define FW_FUNCTION_ADDRESS(name) name,

struct fw_library {
	const char *soname;
	const char *const *names; /* in the order of the pointers; ends with NULL */
	void *pointers;
	bool is_loaded;
};

int fw_library_load(struct fw_library *library);

/* Defines the struct `name`, and fw_load_`name`(), which must succeed before it is used. */
#define FW_DEFINE_LIBRARY(name, soname, functions)                                                 \
	struct name name;                                                                          \
	int fw_load_##name(void)                                                                   \
	{                                                                                          \
		static const char *const names[] = { functions(FW_FUNCTION_NAME) NULL };           \
		static struct fw_library library = { soname, names, &(name) };                     \
		return fw_library_load(&library);                                                  \
	}

/* The same, with its declarations, for a library that one file uses. */
#define FW_PRIVATE_LIBRARY(name, soname, functions)                                                \
	struct name {                                                                              \
		functions(FW_FUNCTION_POINTER)                                                     \
	};                                                                                         \
	int fw_load_##name(void);                                                                  \
	FW_DEFINE_LIBRARY(name, soname, functions)
