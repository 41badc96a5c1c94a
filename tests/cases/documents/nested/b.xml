<doc name="other"><sec id="alone"><p>flat</p><p>more</p></sec></doc>
