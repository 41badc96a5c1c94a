<!-- no books --><shelf id="b"/>
