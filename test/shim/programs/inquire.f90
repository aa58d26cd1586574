! Prints the size of `f`.
program size_of_f
  integer :: bytes
  open (10, file='f', action='read')
  inquire (10, size=bytes)
  print '(I0)', bytes
end program
