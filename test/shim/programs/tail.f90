! Adds a line to `f`.
program tail
  open (10, file='f', position='append', status='old')
  write (10, '(A)') 'tail'
end program
