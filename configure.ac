AC_INIT([fwfs], [0.1.0])
AC_CONFIG_SRCDIR([src/fuse/main.c])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([1.14 foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_USE_SYSTEM_EXTENSIONS
AC_SYS_LARGEFILE
AM_PROG_AR
AC_PROG_RANLIB
PKG_PROG_PKG_CONFIG

PKG_CHECK_MODULES([FUSE], [fuse3 >= 3.10])
PKG_CHECK_MODULES([CORE], [uuid blkid json-c])
dnl Debian ships libfdt without a pkg-config file.
AC_SEARCH_LIBS([fdt_check_full], [fdt], [], [AC_MSG_ERROR([libfdt 1.5 or later is needed])])

dnl FW_LOADED_LIBRARY(VARIABLE, MODULE, NAME): a library that is loaded when it is first needed.
AC_CHECK_TOOL([OBJDUMP], [objdump])
AC_SEARCH_LIBS([aio_fsync], [rt])
AC_SEARCH_LIBS([dlopen], [dl])
AC_SEARCH_LIBS([pthread_create], [pthread])
AC_DEFUN([FW_LOADED_LIBRARY], [
	PKG_CHECK_MODULES([$1], [$2])
	CORE_CFLAGS="$CORE_CFLAGS $[]$1_CFLAGS"
	saved_libs=$LIBS soname=
	LIBS="-Wl,--no-as-needed $[]$1_LIBS $LIBS"
	AC_LINK_IFELSE([AC_LANG_PROGRAM()],
		[soname=$($OBJDUMP -p conftest$EXEEXT | sed -n 's/^ *NEEDED *\($3\.so.*\)/\1/p')])
	LIBS=$saved_libs
	AS_IF([test -z "$soname"], [AC_MSG_ERROR([$3 is needed as a shared library])])
	AC_DEFINE_UNQUOTED([$1_SONAME], ["$soname"], [What dlopen() knows $3 by.])])
FW_LOADED_LIBRARY([LIBCRYPTO], [libcrypto], [libcrypto])
FW_LOADED_LIBRARY([LIBNBD], [libnbd], [libnbd])
FW_LOADED_LIBRARY([ZLIB], [zlib], [libz])
FW_LOADED_LIBRARY([LIBLZMA], [liblzma], [liblzma])
FW_LOADED_LIBRARY([LIBZSTD], [libzstd], [libzstd])

dnl Only the tests need these.
PKG_CHECK_MODULES([CHECK], [check], [have_check=yes], [have_check=no])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings in src/ as errors])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

AC_ARG_ENABLE([sanitizers],
	[AS_HELP_STRING([--enable-sanitizers@<:@=LIST@:>@], [build with -fsanitize=LIST (address,undefined)])])
AS_IF([test "$enable_sanitizers" = yes], [enable_sanitizers=address,undefined])
AS_IF([test "${enable_sanitizers:-no}" != no],
	[AC_SUBST([SANITIZE], ["-fsanitize=$enable_sanitizers -fno-sanitize-recover=all -fno-omit-frame-pointer"])
	dnl The tests start thousands of programs, and each starts sooner with GCC's runtimes linked in.
	plain_LDFLAGS=$LDFLAGS
	LDFLAGS="$LDFLAGS $SANITIZE -static-libasan -static-libubsan"
	AC_LINK_IFELSE([AC_LANG_PROGRAM()], [AS_IF([test "$enable_sanitizers" = address,undefined],
		[SANITIZE="$SANITIZE -static-libasan -static-libubsan"])])
	LDFLAGS=$plain_LDFLAGS])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
