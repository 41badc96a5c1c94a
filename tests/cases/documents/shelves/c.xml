<shelf id="c">
  <book year="2001"><title>Gamma</title><book year="1975"><title>Delta</title></book></book>
</shelf>
