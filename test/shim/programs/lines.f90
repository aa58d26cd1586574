! Copies the lines of one file to another. It opens its input read-write, as is the default.
program lines
  character(256) :: from, to, line
  integer :: status
  call get_command_argument(1, from)
  call get_command_argument(2, to)
  if (from /= '-') open (5, file=from, status='old')
  if (to /= '-') open (6, file=to)
  do
    read (5, '(A)', iostat=status) line
    if (status /= 0) exit
    write (6, '(A)') trim(line)
  end do
end program
