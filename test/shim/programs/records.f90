! Counts the records of `f` by direct access, which the runtime holds against the size.
program records
  character(65) :: record
  integer :: count = 0, status
  open (10, file='f', access='direct', recl=65, form='unformatted', action='read')
  do
    read (10, rec=count + 1, iostat=status) record
    if (status /= 0) exit
    count = count + 1
  end do
  print '(I0)', count
end program
