<shelf id="a"><book year="1990"><title>Alpha</title></book><book year="2001"><title>Beta</title></book></shelf>
